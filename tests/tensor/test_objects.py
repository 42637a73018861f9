"""Other libraries' objects, in their views and subclasses, and whatever is aligned by name."""

import anndata
import dask.array as da
import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scipy import sparse

import mwcluster as mw

X = np.random.default_rng(0).poisson(2, (12, 5)).astype(float)
FRAME = pd.DataFrame(X + 0.5, [f"c{i}" for i in range(12)], list("vwxyz"))
KINDS = ["a", "b"] * 6


def cells(matrix):
    data = anndata.AnnData(matrix, pd.DataFrame({"kind": KINDS}, FRAME.index))
    data.var_names = FRAME.columns
    data.obsm["X_pca"] = X[:, :2] / 3
    data.layers["twice"] = matrix * 2
    data.raw = data.copy()
    return data


@pytest.mark.parametrize("store", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_anndata_in_all_its_forms(store, tmp_path):
    class Mine(anndata.AnnData):
        pass

    data = cells(store(X))
    data.write_h5ad(tmp_path / "x.h5ad")
    data.write_zarr(tmp_path / "x.zarr")
    view = mw.as_tensor(data[data.obs.kind == "a"])
    assert_array_equal(view.to_numpy(), X[::2])
    assert view.names[0] == tuple(FRAME.index[::2])
    assert_array_equal(mw.as_tensor(data[:9].X).to_numpy(), X[:9])
    backed = anndata.read_h5ad(tmp_path / "x.h5ad", backed="r")
    assert_array_equal(mw.as_tensor(backed.X).to_numpy(), X)
    assert_array_equal(mw.as_tensor(backed[:4]).to_numpy(), X[:4])
    files = [mw.read(tmp_path / name) for name in ("x.h5ad", "x.zarr")]
    for tensor in *map(mw.as_tensor, (data.raw, backed, Mine(data))), *files:
        assert_array_equal(tensor.to_numpy(), X)
        assert list(tensor.annotations[0]["kind"]) == KINDS
    for value, expected in ("X_pca", X[:, :2] / 3), ("twice", 2 * X), ("raw", X):
        assert_array_equal(mw.as_tensor(data, value=value).to_numpy(), expected)
        assert_array_equal(mw.read(tmp_path / "x.h5ad", value=value).to_numpy(), expected)
    with pytest.raises(mw.InputError, match="Did you mean 'X_pca'"):
        mw.as_tensor(data, value="pca")


def test_arrow_and_polars_in_all_their_forms():
    class Stream:
        def __arrow_c_stream__(self, requested_schema=None):
            return table.__arrow_c_stream__(requested_schema)

    table = pa.Table.from_pandas(FRAME, preserve_index=False)
    dataset = pyarrow.dataset.dataset(table)
    for data in (
        dataset,
        dataset.scanner(),
        table.to_reader(),
        pl.from_arrow(table).lazy(),
        Stream(),
    ):
        assert_array_equal(mw.as_tensor(data).to_numpy(), FRAME)


def test_an_estimator_labels_the_rows_of_a_polars_frame_as_those_of_pandas():
    frame = pd.DataFrame(
        {"a": np.repeat(range(5), 8), "b": [*range(8)] * 5, "u": np.arange(40) / 7}
    )
    model = mw.BlockModel(2, random_state=0)
    assert_array_equal(model.fit_predict(pl.from_pandas(frame)), model.fit_predict(frame))


def test_scores_of_any_mode_follow_set_output():
    model = mw.BlockModel((3, 2), random_state=0).set_output(transform="pandas").fit(FRAME)
    scores = model.transform(FRAME, mode=1)
    assert list(scores.index) == list("vwxyz")
    assert_array_equal(scores, model.result_.transform(FRAME, 1))
    assert list(model.transform(FRAME).index) == list(FRAME.index)
    assert model.fit_transform(FRAME, mode=1).shape == scores.shape


def test_sparse_matrices_in_a_list_or_in_chunks_stay_sparse():
    tensor = mw.as_tensor([sparse.csr_array(X), sparse.coo_matrix(2 * X)])
    assert tensor.storage == "sparse"
    assert_array_equal(tensor.to_numpy(), [X, 2 * X])
    tensor = mw.as_tensor(da.from_array(X, (5, 2)).map_blocks(sparse.csr_matrix))
    assert tensor.gathered().storage == "sparse"
    assert_array_equal(tensor.to_numpy(), X)


def test_vectors_are_aligned_by_name_and_padded():
    first = pd.Series({"x": 1, "y": 2}, name="p")
    second = pd.Series({"z": 5, "x": 3}, name="q")
    for data in [first, second], {"p": first, "q": second}, {"p": dict(first), "q": dict(second)}:
        tensor = mw.as_tensor(data)
        assert tensor.names == (("p", "q"), ("x", "y", "z"))
        assert_array_equal(tensor.to_numpy(), [[1, 2, np.nan], [3, np.nan, 5]])
    assert_array_equal(
        mw.as_tensor({"p": [1, 2], "q": np.ones(1)}).to_numpy(), [[1, 2], [1, np.nan]]
    )


def test_annotations_are_aligned_by_name():
    tensor = mw.as_tensor(FRAME)
    meta = pd.DataFrame({"self": KINDS}, FRAME.index)
    more = pd.concat([meta, pd.DataFrame({"self": ["z"]}, ["other"])])
    for given in meta[::-1], meta["self"][::-1], more[::-1], meta.reset_index(drop=True):
        assert list(tensor.annotated({0: given}).annotations[0]["self"]) == KINDS
    with pytest.warns(mw.FitWarning, match="1 slice.*'c0'"):
        assert tensor.annotated({0: meta[1:]}).annotations[0]["self"].isna().sum() == 1
    with pytest.warns(mw.FitWarning, match="by position"):
        tensor.annotated({0: meta.rename(str.upper)})
    with pytest.raises(mw.InputError, match="two rows for 'c0'"):
        tensor.annotated({0: pd.concat([meta, meta[:1]])})


def test_what_is_still_on_disk_is_refused_before_it_is_loaded(tmp_path, monkeypatch):
    import h5py
    import netCDF4

    x = np.ones((400, 500), np.float32)
    xr.Dataset({"v": (("a", "b"), x)}).to_netcdf(tmp_path / "x.nc")
    anndata.AnnData(sparse.csr_matrix(x)).write_h5ad(tmp_path / "sparse.h5ad")
    anndata.AnnData(x).write_h5ad(tmp_path / "dense.h5ad")
    monkeypatch.setenv("MWCLUSTER_MAX_GB", "0.001")
    with xr.open_dataset(tmp_path / "x.nc") as lazy, netCDF4.Dataset(tmp_path / "x.nc") as file:
        backed = anndata.read_h5ad(tmp_path / "sparse.h5ad", backed="r")
        for data in lazy, file["v"], backed, h5py.File(tmp_path / "dense.h5ad")["X"]:
            with pytest.raises(mw.InputError, match="over the limit of 1 MB"):
                mw.as_tensor(data)
        assert mw.as_tensor(lazy, chunks=True).total() == x.size
    for name in "x.nc", "sparse.h5ad", "dense.h5ad":
        with pytest.raises(mw.InputError, match="over the limit of 1 MB"):
            mw.read(tmp_path / name)


def test_jobs_run_inside_the_multiprocessing_backend():
    options = {"grid": {"n_init": [1, 2]}, "n_clusters": 2, "random_state": 0}
    with joblib.parallel_config("multiprocessing"):
        result = mw.tune(X, "block", n_jobs=2, **options)
    assert_array_equal(result.labels[0], mw.tune(X, "block", **options).labels[0])
