"""The built-in readers, offered as any plugin would offer its own."""

from mwcluster.contract.marker import hookimpl
from mwcluster.contract.reader import Reader
from mwcluster.io.arrays import read_npy, read_npz
from mwcluster.io.coordinates import read_frostt, read_matrix_market
from mwcluster.io.delimited import read_delimited
from mwcluster.io.expression import read_10x, read_gct, read_h5ad
from mwcluster.io.matlab import read_matlab
from mwcluster.io.r_data import read_r_data
from mwcluster.io.stores import read_netcdf, read_zarr
from mwcluster.io.tables import read_parquet, read_workbook

MWCLUSTER_INTERFACE = 1


@hookimpl
def mwcluster_readers() -> list[Reader]:
    return [
        Reader("csv", (".csv", ".tsv", ".txt", ".tab", ".dat"), read_delimited),
        Reader("xlsx", (".xlsx", ".xlsm"), read_workbook),
        Reader("parquet", (".parquet", ".pq"), read_parquet),
        Reader("npy", (".npy",), read_npy),
        Reader("npz", (".npz",), read_npz),
        Reader("mtx", (".mtx", ".mm"), read_matrix_market),
        Reader("tns", (".tns",), read_frostt),
        Reader("mat", (".mat",), read_matlab),
        Reader("rds", (".rds", ".rda", ".rdata"), read_r_data),
        Reader("netcdf", (".nc", ".nc4", ".netcdf", ".cdf"), read_netcdf),
        Reader("zarr", (".zarr",), read_zarr, ("zarr.json", ".zgroup", ".zarray")),
        Reader("gct", (".gct",), read_gct),
        Reader("h5ad", (".h5ad",), read_h5ad),
        Reader("10x", (), read_10x, ("*matrix.mtx", "*matrix.mtx.gz")),
    ]
