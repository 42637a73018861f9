"""The formats of particular fields, each written by its own library."""

import gzip

import biom
import h5py
import netCDF4
import nibabel
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import scipy.io
import zarr
from helpers import run_r
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import mwcluster as mw

X = np.random.default_rng(0).poisson(2, (6, 4))
GENES = [f"g{i}" for i in range(6)]
CELLS = list("abcd")


@pytest.mark.parametrize("group", ["matrix", "GRCh38"])
def test_10x_h5(group, tmp_path):
    matrix = sparse.csc_array(X)
    ids = "features/id" if group == "matrix" else "genes"
    with h5py.File(tmp_path / "x.h5", "w") as file:
        for name in "data", "indices", "indptr", "shape":
            file[f"{group}/{name}"] = getattr(matrix, name)
        file[f"{group}/barcodes"] = np.array(CELLS, "S")
        file[f"{group}/{ids}"] = np.array(GENES, "S")
    tensor = mw.read(tmp_path / "x.h5")
    assert_array_equal(tensor.to_numpy(), X)
    assert (tensor.kind, tensor.storage, tensor.names) == (
        "counts",
        "sparse",
        (tuple(GENES), tuple(CELLS)),
    )
    h5py.File(tmp_path / "x.h5", "w").close()
    with pytest.raises(mw.InputError, match="content is of no known format"):
        mw.read(tmp_path / "x.h5")


def test_a_10x_folder_of_peaks_with_the_litter_of_macos(tmp_path):
    scipy.io.mmwrite(tmp_path / "matrix.mtx", sparse.coo_array(X))
    (tmp_path / "._matrix.mtx").write_bytes(b"\0\5\26\7")
    (tmp_path / "peaks.bed").write_text("".join(f"chr1\t{i}\t{i + 9}\n" for i in range(6)))
    (tmp_path / "barcodes.tsv").write_text("\n".join(CELLS))
    tensor = mw.read(tmp_path)
    assert_array_equal(tensor.to_numpy(), X)
    assert tensor.names[0][1] == "chr1:1-10"


@pytest.mark.parametrize("form", ["json", "hdf5", "text"])
def test_biom(form, tmp_path):
    lineages = [{"taxonomy": ["Bacteria", gene]} for gene in GENES]
    table = biom.Table(X, GENES, CELLS, lineages, [{"site": cell} for cell in "ppqq"])
    path = tmp_path / "x.biom"
    if form == "hdf5":
        with h5py.File(path, "w") as file:
            table.to_hdf5(file, "test")
    else:
        path.write_text(table.to_json("test") if form == "json" else table.to_tsv())
    tensor = mw.read(path)
    assert_array_equal(tensor.to_numpy(), X)
    assert (tensor.kind, tensor.names) == ("counts", (tuple(GENES), tuple(CELLS)))
    if form != "text":
        assert tensor.annotations[0]["taxonomy"][1] == "Bacteria; g1"
        assert list(tensor.annotations[1]["site"]) == list("ppqq")


@pytest.mark.parametrize("suffix", [".sav", ".dta", ".xpt"])
def test_spss_stata_and_sas(suffix, tmp_path):
    frame = pd.DataFrame(X + np.arange(6)[:, None] / 8, columns=CELLS).assign(arm=[1, 2] * 3)
    expected = frame.to_numpy().copy()
    expected[0, 0] = np.nan
    path = str(tmp_path / f"x{suffix}")
    labels = {"variable_value_labels": {"arm": {1: "placebo", 2: "drug"}}}
    if suffix == ".sav":
        frame.loc[0, "a"] = 99
        pyreadstat.write_sav(frame, path, missing_ranges={"a": [99]}, **labels)
    elif suffix == ".dta":
        frame["a"] = ["b", *frame["a"][1:]]
        pyreadstat.write_dta(frame, path, missing_user_values={"a": ["b"]}, **labels)
    else:
        frame.loc[0, "a"] = np.nan
        pyreadstat.write_xport(frame, path)
    assert_array_equal(mw.read(path, labels=False).to_numpy(), expected)
    if suffix != ".xpt":
        assert list(mw.read(path).annotations[0]["arm"]) == ["placebo", "drug"] * 3


@pytest.mark.parametrize("name", ["x.nii", "x.nii.gz"])
def test_nifti_is_scaled(name, tmp_path, monkeypatch):
    x = np.random.default_rng(0).normal(size=(4, 3, 2, 50))
    nibabel.save(nibabel.Nifti1Image(x, np.eye(4), dtype=np.int16), tmp_path / name)
    for chunks in False, True:
        tensor = mw.read(tmp_path / name, chunks=chunks)
        assert tensor.modes == ("x", "y", "z", "time")
        assert_allclose(tensor.to_numpy(), x, atol=1e-3)
    monkeypatch.setenv("MWCLUSTER_MAX_GB", "5e-6")
    with pytest.raises(mw.InputError, match="4 x 3 x 2 x 50 array would take"):
        mw.read(tmp_path / name)


def test_eurostat(tmp_path):
    text = "unit,sex,geo\\TIME_PERIOD\t2019 \t2020 \nPC,F,AA\t1.5 p\t2 \nPC,F,BB\t: c\t4 \nPC,M,AA\t5 \t6 ep\nPC,M,BB\t7 \t8 \n"
    (tmp_path / "x.tsv.gz").write_bytes(gzip.compress(text.encode()))
    tensor = mw.read(tmp_path / "x.tsv.gz")
    assert_array_equal(tensor.to_numpy().ravel(), [1.5, 2, np.nan, 4, 5, 6, 7, 8])
    assert tensor.modes == ("sex", "geo", "TIME_PERIOD")


def test_gct_has_a_word_of_its_own_for_missing(tmp_path):
    (tmp_path / "x.gct").write_text(
        "#1.2\n2\t3\nName\tDescription\ta1\ta2\tb\nx\tna\t1\tna\t0\ny\tna\t3\t-1\t0\n"
    )
    assert_array_equal(mw.read(tmp_path / "x.gct").to_numpy(), [[1, np.nan, 0], [3, -1, 0]])
    tensor = mw.read(tmp_path / "x.gct", na_values=-1, columns="a*")
    assert_array_equal(tensor.to_numpy(), [[1, np.nan], [3, np.nan]])


@pytest.mark.filterwarnings("ignore:WARNING")
@pytest.mark.parametrize("chunks", [False, True])
@pytest.mark.parametrize(
    "attributes",
    [
        {"_Unsigned": "true", "valid_min": np.int16(0)},
        {"_Unsigned": "true", "valid_range": np.int16([0, -6]), "scale_factor": 0.5},
        {"scale_factor": 0.01, "add_offset": 477.65, "valid_range": np.float32([185.16, 631.16])},
    ],
)
def test_netcdf_ranges_do_not_hide_unsigned_or_packed_values(attributes, chunks, tmp_path):
    raw = np.int16([[1, 2, -15536], [4, 5, 6]])
    with netCDF4.Dataset(tmp_path / "x.nc", "w") as file:
        file.createDimension("y", 2), file.createDimension("x", 3)
        variable = file.createVariable("v", "i2", ("y", "x"))
        variable[...] = raw
        variable.setncatts(attributes)
    stored = raw.view(np.uint16) if "_Unsigned" in attributes else raw
    expected = stored * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
    assert_allclose(mw.read(tmp_path / "x.nc", chunks=chunks).to_numpy(), expected)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"])
def test_netcdf_bounds_are_no_data_and_a_cut_file_is_refused(form, tmp_path):
    with netCDF4.Dataset(path := tmp_path / "x.nc", "w", format=form) as file:
        for name, n in ("time", 6), ("lat", 4), ("ends", 2):
            file.createDimension(name, n)
        file.createVariable("time", "f8", ("time",))[:] = range(6)
        file["time"].bounds = "time_bnds"
        file.createVariable("time_bnds", "f8", ("time", "ends"))[:] = 1
        file.createVariable("v", "f8", ("time", "lat"))[:] = X
    assert_array_equal(mw.read(path).to_numpy(), X)
    path.write_bytes(path.read_bytes()[:-16])
    with pytest.raises(mw.InputError, match="cut short"):
        mw.read(path)


def test_zarr_applies_a_range_and_keeps_the_zeros_of_its_default_fill(tmp_path):
    group = zarr.open_group(tmp_path / "x.zarr", mode="w", zarr_format=2)
    array = group.create_array("v", shape=X.shape, dtype="i4", fill_value=0)
    array[...] = X
    array.attrs.update({"_ARRAY_DIMENSIONS": ["a", "b"], "valid_range": [0, 3]})
    with pytest.warns(mw.FitWarning, match=r"na_values=\[0\]"):
        assert_array_equal(mw.read(tmp_path / "x.zarr").to_numpy(), np.where(X > 3, np.nan, X))


@pytest.mark.parametrize("compressed", [False, True])
def test_a_large_logical_matrix_of_matlab_stays_sparse(compressed, tmp_path):
    matrix = sparse.eye_array(60_000, dtype=bool, format="csc")
    scipy.io.savemat(tmp_path / "x.mat", {"n": 1, "A": matrix}, do_compression=compressed)
    tensor = mw.read(tmp_path / "x.mat")
    assert (tensor.storage, tensor.total()) == ("sparse", 60_000)


def test_matlab_7_3_keeps_a_mode_of_length_one(tmp_path):
    x = np.arange(8.0).reshape(4, 1, 2)
    with h5py.File(tmp_path / "x.mat", "w", userblock_size=512) as file:
        file["x"] = x.T
        file["x"].attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "x.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert_array_equal(mw.read(tmp_path / "x.mat").to_numpy(), x)


def test_the_matrices_and_annotations_inside_s4_objects(tmp_path):
    run_r(
        """
        x <- matrix(1:24, 6, dimnames = list(paste0("g", 0:5), letters[1:4]))
        about <- data.frame(site = c("p", "p", "q", "q"), row.names = letters[1:4])
        saveRDS(Biobase::ExpressionSet(x, Biobase::AnnotatedDataFrame(about)), "set.rds")
        saveRDS(SummarizedExperiment::SummarizedExperiment(list(logs = log(x), counts = x), colData = about), "se.rds")
        make <- function(name, ...) setClass(name, representation(...))
        otu <- setClass("otu_table", contains = "matrix")
        samples <- setClass("sample_data", contains = "data.frame")
        study <- make("phyloseq", otu_table = "otu_table", sam_data = "sample_data")(otu_table = otu(x), sam_data = samples(about[4:1, , drop = FALSE]))
        n <- 3
        save(n, study, file = "study.rda")
        map <- function(names) setClass("LogMap", contains = "matrix")(matrix(TRUE, length(names), 1, dimnames = list(names, "counts")))
        assay <- make("Assay5", layers = "list", cells = "ANY", features = "ANY")(
          layers = list(counts = Matrix::Matrix(unname(x), sparse = TRUE)), cells = map(colnames(x)), features = map(rownames(x)))
        saveRDS(make("Seurat", assays = "list", meta.data = "data.frame")(assays = list(RNA = assay), meta.data = about), "cells.rds")
        """,
        tmp_path,
    )
    x = np.arange(1, 25).reshape(4, 6).T
    for name in "set.rds", "se.rds", "study.rda", "cells.rds":
        tensor = mw.read(tmp_path / name)
        assert_array_equal(tensor.to_numpy(), x)
        assert tensor.names == (tuple(GENES), tuple(CELLS)), name
        assert list(tensor.annotations[1]["site"]) == list("ppqq"), name
    assert_allclose(mw.read(tmp_path / "se.rds", key="logs").to_numpy(), np.log(x))
    assert_array_equal(mw.read(tmp_path / "study.rda", key="study@otu_table").to_numpy(), x)


def test_a_plugins_reader_comes_before_a_built_in_format_and_gets_the_options(tmp_path):
    (path := tmp_path / "x.biom").write_text("1")
    frame = pd.DataFrame(X + 0.5, columns=CELLS)
    built_in = mw.plugins().to_string()
    for name in "biom", "mine":
        mw.register(mw.Reader(name, (".biom",), lambda path: frame))
        try:
            assert_array_equal(mw.read(path, columns=["a", "b"]).to_numpy(), frame[["a", "b"]])
        finally:
            mw.unregister(name)
    assert "biom" in built_in and "biom" in mw.plugins().to_string()
