"""The readers of tables, arrays and R's files, offered as any plugin would offer its own."""

from mwcluster.contract.marker import hookimpl
from mwcluster.contract.reader import Reader
from mwcluster.io.arrays import read_npy, read_npz
from mwcluster.io.coordinates import read_frostt, read_matrix_market
from mwcluster.io.r_data import read_r_data
from mwcluster.io.table_files import read_delimited
from mwcluster.io.tables import read_parquet, read_workbook

MWCLUSTER_INTERFACE = 1


@hookimpl
def mwcluster_readers() -> list[Reader]:
    return [
        Reader("csv", (".csv", ".tsv", ".txt", ".tab", ".dat", ".pcl", ".cdt"), read_delimited),
        Reader("xlsx", (".xlsx", ".xlsm"), read_workbook),
        Reader("parquet", (".parquet", ".pq"), read_parquet),
        Reader("npy", (".npy",), read_npy),
        Reader("npz", (".npz",), read_npz),
        Reader("mtx", (".mtx", ".mm"), read_matrix_market),
        Reader("tns", (".tns",), read_frostt),
        Reader("rds", (".rds", ".rda", ".rdata"), read_r_data),
    ]
