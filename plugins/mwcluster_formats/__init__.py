"""The file formats of particular fields. Each is read by its own library, from an extra."""

from mwcluster import Reader, hookimpl
from mwcluster_formats.cells import is_10x_h5, is_anndata_h5, read_10x, read_h5ad
from mwcluster_formats.eurostat import is_eurostat, read_eurostat
from mwcluster_formats.gct import read_gct
from mwcluster_formats.images import read_nifti
from mwcluster_formats.matlab import read_matlab
from mwcluster_formats.microbiome import read_biom
from mwcluster_formats.stores import read_netcdf, read_zarr
from mwcluster_formats.surveys import read_sas, read_spss, read_stata

MWCLUSTER_INTERFACE = 1


@hookimpl
def mwcluster_readers() -> list[Reader]:
    return [
        Reader("mat", (".mat",), read_matlab),
        Reader("netcdf", (".nc", ".nc4", ".netcdf", ".cdf"), read_netcdf),
        Reader("zarr", (".zarr",), read_zarr, ("zarr.json", ".zgroup", ".zarray")),
        Reader("gct", (".gct",), read_gct),
        Reader("h5ad", (".h5ad", ".h5"), read_h5ad, recognises=is_anndata_h5),
        Reader("10x", (".h5",), read_10x, ("*matrix.mtx", "*matrix.mtx.gz"), is_10x_h5),
        Reader("biom", (".biom",), read_biom),
        Reader("spss", (".sav", ".zsav", ".por"), read_spss),
        Reader("stata", (".dta",), read_stata),
        Reader("sas", (".sas7bdat", ".xpt"), read_sas),
        Reader("nifti", (".nii",), read_nifti),
        Reader("eurostat", (".tsv",), read_eurostat, recognises=is_eurostat),
    ]
