"""Arrays inside containers, and the formats and objects of other programs."""

import bz2
import gzip
import shutil
import zipfile

import anndata
import dask.array as da
import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_iris

import mwcluster as mw

X = np.random.default_rng(1).integers(1, 99, (3, 4, 2)).astype(float)
FRAME = pd.DataFrame(X[:, :, 0], index=list("pqr"), columns=list("wxyz"))


def read(path, **options):
    return mw.read(path, **options).to_numpy()


def written(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize(
    "content",
    [
        {"cube": X, "y": X[:, :, 0]},
        {"study": {"about": "text", "inner": {"cube": X}, "ages": X[0]}},
        {"X": X.reshape(3, 8, order="F"), "DimX": [3, 4, 2]},
        {"t": {"subs": np.argwhere(X) + 1.0, "vals": X.reshape(-1, 1), "size": [3, 4, 2]}},
    ],
)
def test_matlab_gives_its_array_of_the_highest_order(content, tmp_path):
    scipy.io.savemat(tmp_path / "x.mat", content)
    assert_array_equal(read(tmp_path / "x.mat"), X)


def test_matlab_objects_and_version_7_3(tmp_path):
    fields = np.array([[(X, np.array(X.shape))]], dtype=[("data", object), ("size", object)])
    scipy.io.savemat(tmp_path / "x.mat", {"t": scipy.io.matlab.MatlabObject(fields, "tensor")})
    assert_array_equal(read(tmp_path / "x.mat"), X)
    assert_array_equal(read(tmp_path / "x.mat", key="t.data"), X)
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        file["cube"] = X.T
        file["cube"].attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "new.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert_array_equal(read(tmp_path / "new.mat"), X)


def test_messages_about_text_files_are_true(tmp_path):
    with pytest.raises(mw.InputError, match="It is text"):
        mw.read(written(tmp_path / "x.mat", "2 3 2\n1 4\n3 1\n"))
    (tmp_path / "x.csv").write_bytes("k,a,b\rx,1,2\rÅÇÉ,3,4\r".encode("mac_roman"))
    with pytest.raises(mw.InputError, match="Line 3 .* mac_roman"):
        mw.read(tmp_path / "x.csv")


@pytest.mark.parametrize("chunks", [False, True])
def test_netcdf_groups_default_fills_valid_ranges_and_months(chunks, tmp_path):
    with netCDF4.Dataset(tmp_path / "x.nc", "w") as file:
        group = file.createGroup("run").createGroup("first")
        for name, n in zip(("time", "b", "c"), X.shape):
            group.createDimension(name, n)
        time = group.createVariable("time", "i4", "time")
        time[:], time.units = [0, 1, 2], "months since 2000-01-01"
        variable = group.createVariable("cube", "f4", ("time", "b", "c"))
        variable[:2] = X[:2]
        variable.valid_min = np.float32(20)
    expected = np.where((X < 20) | (np.arange(3) == 2)[:, None, None], np.nan, X)
    assert_array_equal(read(tmp_path / "x.nc", chunks=chunks), expected)
    with netCDF4.Dataset(tmp_path / "x.nc") as file:
        assert_array_equal(mw.as_tensor(file["run/first/cube"]).to_numpy(), expected)


def test_zarr_groups_and_what_xarray_packed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    zarr.save_array("plain.zarr", X, path="outer/cube")
    assert_array_equal(read("plain.zarr"), X)
    holed = xr.DataArray(np.where(X > 80, np.nan, X / 10), {"a": list("pqr")}, ("a", "b", "c"))
    packing = {"v": {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -1}}
    holed.to_dataset(name="v").to_zarr("packed.zarr", encoding=packing, zarr_format=2)
    tensor = mw.read("packed.zarr")
    monkeypatch.chdir("/")
    assert_allclose(tensor.to_numpy(), holed)
    assert tensor.names[0] == tuple("pqr")
    shutil.rmtree(tmp_path / "packed.zarr")
    with pytest.raises(mw.InputError, match="cannot see"):
        tensor.to_numpy()


def test_masks_survive_every_route():
    masked, expected = np.ma.masked_greater(X, 70), np.where(X > 70, np.nan, X)
    for tensor in (
        mw.as_tensor(list(masked)),
        mw.as_tensor(da.from_array(masked, chunks=2, asarray=False)),
        mw.as_tensor(masked, chunks=True),
    ):
        assert_array_equal(tensor.to_numpy(), expected)


def test_matrix_market_arrays(tmp_path):
    path, banner = tmp_path / "x.mtx", "%%MatrixMarket matrix array"
    with pytest.raises(mw.InputError, match="declares 6 entries, but has 4"):
        mw.read(written(path, f"{banner} real symmetric\n3 3\n1\n2\n3\n4\n"))
    assert read(written(path, f"{banner} integer general\n2 2\n2e1\n2\n3\n4\n"))[0, 0] == 20
    square = X[:, :3, 0]
    for matrix in square + square.T, square - square.T, square.astype(np.uint64):
        scipy.io.mmwrite(path, matrix)
        assert_array_equal(read(path), matrix)


def test_the_tensor_toolbox_text_formats(tmp_path):
    listed = read(written(tmp_path / "x.tns", "sptensor\n3\n2 5 2\n2\n1 1 1 7\n2 3 2 0.5\n"))
    assert (listed.shape, listed[0, 0, 0], listed[1, 2, 1], listed.sum()) == (
        (2, 5, 2),
        7,
        0.5,
        7.5,
    )
    values = "\n".join(map(str, X.ravel(order="F")))
    assert_array_equal(read(written(tmp_path / "x.tns", f"tensor\n3\n3 4 2\n{values}\n")), X)


def test_gct_files_keep_their_metadata(tmp_path):
    path = tmp_path / "x.gct"
    old = "#1.2\n2\t2\nName\tDescription\ts\tt\ng\tna\t1\t2\nh\tkinase\t3\t\n"
    assert_array_equal(read(written(path, old)), [[1, 2], [3, np.nan]])
    new = "#1.3\n2\t2\t1\t1\nid\tentrez\ts\tt\ndose\tna\t1\t5\ng\t70\t1\t2\nh\t81\t3\t4\n"
    tensor = mw.read(written(path, new))
    assert_array_equal(tensor.to_numpy(), [[1, 2], [3, 4]])
    assert tensor.names == (("g", "h"), ("s", "t"))
    assert list(tensor.annotations[0]["entrez"]) == ["70", "81"]
    assert list(tensor.annotations[1]["dose"]) == [1, 5]
    with pytest.raises(mw.InputError, match="declares 2 rows, but it has 1"):
        mw.read(written(path, new[: new.rindex("h\t")]))


def test_anndata_as_an_object_and_as_a_file(tmp_path):
    obs = pd.DataFrame({"kind": list("TTB")}, index=FRAME.index)
    data = anndata.AnnData(sparse.csr_matrix(FRAME), obs, pd.DataFrame(index=FRAME.columns))
    data.write_h5ad(tmp_path / "x.h5ad")
    for tensor in mw.as_tensor(data), mw.read(tmp_path / "x.h5ad"):
        assert_array_equal(tensor.to_numpy(), FRAME)
        assert (tensor.storage, tensor.names) == ("sparse", (tuple("pqr"), tuple("wxyz")))
        assert list(tensor.annotations[0]["kind"]) == list("TTB")


def test_a_10x_folder(tmp_path):
    scipy.io.mmwrite(tmp_path / "matrix.mtx", sparse.coo_array(FRAME))
    (tmp_path / "barcodes.tsv.gz").write_bytes(gzip.compress(b"w\nx\ny\nz\n"))
    written(tmp_path / "genes.tsv", "p\tP53\nq\tCD4\nr\tCD8\n")
    tensor = mw.read(tmp_path)
    assert_array_equal(tensor.to_numpy(), FRAME)
    assert tensor.names == (tuple("pqr"), tuple("wxyz"))
    assert tensor.annotations[0]["symbol"][1] == "CD4"
    written(tmp_path / "genes.tsv", "p\tP53\n")
    with pytest.raises(mw.InputError, match="has 1 lines, where the matrix needs 3"):
        mw.read(tmp_path)


def test_a_workbook_with_a_sheet_for_each_slice(tmp_path):
    with pd.ExcelWriter(tmp_path / "x.xlsx") as book:
        FRAME.to_excel(book, sheet_name="early")
        (FRAME + 1).iloc[::-1].to_excel(book, sheet_name="late")
    assert "`stack`" in mw.read(tmp_path / "x.xlsx").notes[-1]
    assert_array_equal(read(tmp_path / "x.xlsx", stack=True), np.dstack([FRAME, FRAME + 1]))


def test_a_formula_whose_result_is_empty_text_is_missing(tmp_path):
    FRAME.replace(FRAME.iloc[1, 1], 12345).to_excel(tmp_path / "old.xlsx")
    formula = b't="str"><f>""</f><v></v>'
    with (
        zipfile.ZipFile(tmp_path / "old.xlsx") as old,
        zipfile.ZipFile(tmp_path / "x.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b't="n"><v>12345</v>', formula))
    assert np.isnan(read(tmp_path / "x.xlsx")[1, 1])


def test_bzip2_at_a_low_level(tmp_path):
    (tmp_path / "x.csv.bz2").write_bytes(bz2.compress(FRAME.to_csv().encode(), 1))
    assert_array_equal(read(tmp_path / "x.csv.bz2"), FRAME)


def test_several_frames_are_stacked_by_name():
    tensor = mw.as_tensor({"one": FRAME, "two": FRAME.iloc[::-1, 1:]})
    assert tensor.names == (("one", "two"), tuple("pqr"), tuple("wxyz"))
    assert_array_equal(tensor.to_numpy()[1], FRAME.assign(w=np.nan))
    assert_array_equal(mw.as_tensor([FRAME, FRAME.iloc[::-1]]).to_numpy(), [FRAME, FRAME])


def test_iris_as_a_frame_keeps_its_species_aside():
    iris = load_iris(as_frame=True)
    tensor = mw.as_tensor(iris.data.assign(species=iris.target_names[iris.target]))
    assert_array_equal(tensor.to_numpy(), iris.data)
    assert tensor.annotations[0]["species"][149] == "virginica"


def test_a_stacked_xarray_and_a_key_of_lists():
    stacked = xr.DataArray(X, {"b": list("wxyz"), "c": [1, 2]}, ("a", "b", "c")).stack(d=("b", "c"))
    assert mw.as_tensor(stacked).names[1][:2] == ("w, 1", "w, 2")
    frame = pd.DataFrame({"a": [[1], [2]], "b": ["x", "y"], "n": [1, 2]})
    with pytest.raises(mw.InputError, match="holds lists"):
        mw.as_tensor(frame, modes=["a", "b"], value="n")
