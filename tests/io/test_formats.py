import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import sparse

import mwcluster as mw

X = np.arange(24.0).reshape(2, 3, 4) % 5
M = sparse.coo_array(X[0])
LONG = pd.Series(
    X.ravel(), pd.MultiIndex.from_product(map(range, X.shape), names=list("abc")), name="n"
)
WRITERS = {
    "x.npy": (X, lambda path: np.save(path, np.asfortranarray(X))),
    "x.npz": (X, lambda path: np.savez(path, data=X, labels=np.arange(2))),
    "sparse.npz": (X[0], lambda path: sparse.save_npz(path, M.tocsr())),
    "x.mat": (X, lambda path: scipy.io.savemat(path, {"x": X, "n": 3})),
    "x.nc": (X, lambda path: xr.DataArray(X, name="x").to_netcdf(path)),
    "x.parquet": (X, lambda path: LONG.reset_index().to_parquet(path)),
    "x.mtx": (X[0], lambda path: scipy.io.mmwrite(path, M)),
    "dense.mtx": (X[0], lambda path: scipy.io.mmwrite(path, X[0])),
    "symmetric.mtx": (
        X[0] @ X[0].T,
        lambda path: scipy.io.mmwrite(path, M @ M.T, symmetry="symmetric"),
    ),
    "x.tns": (
        X,
        lambda path: np.savetxt(
            path, np.column_stack([np.argwhere(X) + 1, X[X > 0]]), "%d", header="x"
        ),
    ),
}


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("name", WRITERS)
def test_what_other_programs_write(tmp_path, name):
    expected, write = WRITERS[name]
    write(path := tmp_path / name)
    np.testing.assert_array_equal(mw.read(path).to_numpy(), expected)
    if path.suffix in (".mtx", ".tns"):
        (packed := tmp_path / f"{name}.gz").write_bytes(gzip.compress(path.read_bytes()))
        np.testing.assert_array_equal(mw.read(packed).to_numpy(), expected)
    if path.suffix != ".tns":  # which states no size, so that a cut between lines cannot be seen
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
        with pytest.raises(mw.InputError, match=name):
            mw.read(path)


def test_several_arrays_need_a_key(tmp_path):
    np.savez(path := tmp_path / "two.npz", first=X, second=X + 1, third=X[0])
    with pytest.raises(mw.InputError, match="`key`: first .* second"):
        mw.read(path)
    assert mw.read(path, key="third").shape == (3, 4)


def test_nothing_is_unpickled(tmp_path):
    np.save(path := tmp_path / "objects.npy", np.array([[{}, {}]]))
    with pytest.raises(mw.InputError, match="never loaded"):
        mw.read(path)


def test_a_bad_index_gives_its_line_and_the_option(tmp_path):
    (path := tmp_path / "x.tns").write_text("# cells\n1 1 1 5\n\n2 0 3 1\n")
    with pytest.raises(mw.InputError, match="Line 4, column 2.*`index_base`"):
        mw.read(path)
    assert mw.read(path, index_base=0).shape == (3, 2, 4)
    with pytest.raises(mw.InputError, match="Line 4, column 3.*3 x 2 x 3.*`index_base`"):
        mw.read(path, index_base=0, shape=(3, 2, 3))


def giant_npy():
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 2}
    )
    return header.getvalue()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("x.npy", giant_npy()),
        ("x.mtx", b"%%MatrixMarket matrix array real general\n9999999 9999999\n1\n"),
        ("x.mtx", b"%%MatrixMarket matrix coordinate real general\n9 9 999999999999\n1 1 1\n"),
        ("x.tns", b"1 1 99999999999999 1\n"),
        ("x.csv.gz", gzip.compress(b"0," * 2**23) * 20),
    ],
    ids=range(5),
)
def test_giants_and_bombs_are_refused_with_the_limit(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(mw.InputError, match="limit.*MWCLUSTER_MAX_GB"):
        mw.read(tmp_path / name)


def test_the_limit_can_be_set(tmp_path, monkeypatch):
    with zipfile.ZipFile(path := tmp_path / "x.npz", "w") as archive:
        archive.writestr("data.npy", giant_npy())
    monkeypatch.setenv("MWCLUSTER_MAX_GB", "2")
    with pytest.raises(mw.InputError, match="8 TB, over the limit of 2 GB"):
        mw.read(path)


NAMES = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=5)
CELLS = st.floats(-1e100, 1e100) | st.sampled_from([0.0, np.nan])


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=4), elements=CELLS), st.booleans(), st.data()
)
def test_tensors_round_trip(tmp_path_factory, x, listed, data):
    names = [data.draw(st.none() | st.lists(NAMES, min_size=n, max_size=n)) for n in x.shape]
    tensor = mw.as_tensor(sparse.coo_array(x) if listed else x, names=names)
    folder = tmp_path_factory.mktemp("tensors")
    for name in "x.tns", "x.npz":
        mw.write(tensor, folder / name)
        np.testing.assert_array_equal((back := mw.read(folder / name)).to_numpy(), x)
    assert (back.axes, back.storage) == (tensor.axes, tensor.storage)


SAMPLES = {
    "long.csv": b'a,b,n\nx,p,1\nx,"q",2.5\ny,p,3\ny,q,4\n',
    "wide.csv": b"t\ng;a;b\nx;1,5;2\ny;3;1.000,5\nz;NA;7\n",
    "x.tns": b"3 2\n2 2 3\n1 1 1 5\n2 2 3 1.5\n",
    "x.mtx": b"%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n1 1 5\n3 2 1\n",
}
EDITS = st.tuples(
    st.integers(0, 70),
    st.integers(0, 4),
    st.binary(max_size=2) | st.text(',;\n" .-09e#').map(str.encode),
)


@settings(max_examples=400)
@given(st.sampled_from(list(SAMPLES)), st.lists(EDITS, min_size=1, max_size=3))
def test_mutated_text_gives_a_tensor_or_an_input_error(tmp_path_factory, name, edits):
    content = SAMPLES[name]
    for start, length, inserted in edits:
        content = content[:start] + inserted[:4] + content[start + length :]
    (path := tmp_path_factory.getbasetemp() / name).write_bytes(content)
    try:
        assert mw.read(path).ndim >= 2
    except mw.InputError as error:
        # `read` wraps whatever a parser raises; our own must have named the cause themselves.
        assert error.__cause__ is None
