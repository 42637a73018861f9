"""`Tensor.subset`, against NumPy's and pandas' own indexing."""

import numpy as np
import pandas as pd
import pytest

import mwcluster as mw

X = np.random.default_rng(0).poisson(1, (5, 4, 3)) * 1.0
SAMPLES = pd.DataFrame({"age": [30.0, 40, 50, 60, 70]}, index=list("abcde"))


def tensor_of(x=X, **options):
    tensor = mw.as_tensor(x, modes=["sample", "gene", "day"], names={0: SAMPLES.index}, **options)
    return tensor.annotated({"sample": SAMPLES})


STORAGES = {
    "dense": lambda x: tensor_of(x),
    "column-major": lambda x: tensor_of(np.asfortranarray(x)),
    "sparse": lambda x: tensor_of(x).to_sparse().like(tensor_of(x)),
    "chunked": lambda x: tensor_of(x, chunks=True),
    "partitioned": lambda x: tensor_of(x, chunks=True).nonzeros().like(tensor_of(x)),
    "implicit": lambda x: tensor_of(x).to_sparse().less(1, np.arange(4.0)).like(tensor_of(x)),
}


@pytest.mark.parametrize("storage", STORAGES)
def test_every_storage_is_kept(storage):
    x = X.copy()
    if storage != "partitioned":
        x[3, 2, 1] = np.nan
    whole = STORAGES[storage](x)
    part = whole.subset({"sample": ["d", "a"], 1: [True, False, True, True], "day": [-1, 1]})
    assert type(part) is type(whole)
    np.testing.assert_allclose(part, whole.to_numpy()[np.ix_([3, 0], [0, 2, 3], [2, 1])])
    assert (part.modes, part.names) == (whole.modes, (("d", "a"), None, None))
    pd.testing.assert_frame_equal(part.annotations[0], pd.DataFrame({"age": [60.0, 30]}))


@pytest.mark.parametrize("storage", STORAGES)
def test_restricted_takes_masks_and_drops_the_names(storage):
    whole = STORAGES[storage](X)
    masks = [np.arange(n) != 1 for n in X.shape]
    unnamed = whole.restricted(masks)
    np.testing.assert_allclose(unnamed, whole.to_numpy()[np.ix_(*masks)])
    assert not any(unnamed.names)


@pytest.mark.parametrize(
    ("chosen", "names"),
    [
        ("c", "c"),
        (2, "c"),
        (slice(1, 3), "bc"),
        (range(2), "ab"),
        ({"e", "a"}, "ae"),
        (SAMPLES.index[3:], "de"),
        (np.array(["b", "a"]), "ba"),
        (pd.Categorical(["b", "a"]), "ba"),
        (SAMPLES["age"].to_numpy() > 55, "de"),
        (SAMPLES["age"][::-1] > 55, "de"),
        (pd.Series([True, True, False, False, False, False], list("zedcba")), "e"),
        (tensor_of().annotations[0]["age"] < 35, "a"),
        (pd.array([True, None, False, False, True], dtype="boolean"), "ae"),
    ],
)
def test_the_ways_to_choose(chosen, names):
    assert "".join(tensor_of().subset({"sample": chosen}).names[0]) == names


def test_a_name_picks_every_slice_that_has_it():
    tensor = mw.as_tensor(X, names={0: "ababa"})
    np.testing.assert_array_equal(tensor.subset({0: "b"}), X[1::2])


@pytest.mark.parametrize(
    ("slices", "message"),
    [
        (["a"], "takes a mapping"),
        ({"samples": [0]}, "Did you mean 'sample'"),
        ({"sample": [0], 0: [1]}, "given twice"),
        ({"sample": ["a", "x"]}, "Unknown slice of 'sample' 'x'"),
        ({"gene": ["a"]}, "have no names"),
        ({"sample": [True, False]}, "has 2 entries, and the mode has 5"),
        ({"sample": SAMPLES["age"][1:] > 0}, "lacks 'a'"),
        ({"gene": SAMPLES["age"][1:] > 0}, "the slices have none"),
        ({"sample": [False] * 5}, "No slice of 'sample'"),
        ({"sample": []}, "No slice of 'sample'"),
        ({"sample": [5]}, "no slice at position 5"),
        ({"sample": [1, 0, 0, 1, 1]}, "chosen twice"),
        ({"sample": [0.5]}, "by a mask"),
        ({"sample": None}, "by a mask"),
        ({"sample": np.ones((5, 1), bool)}, "by a mask"),
    ],
)
def test_a_bad_choice_is_a_clear_error(slices, message):
    with pytest.raises(mw.InputError, match=message):
        tensor_of().subset(slices)


def test_a_part_has_the_kind_of_the_whole():
    network = mw.as_tensor(np.kron(np.eye(3), 1 + X[:4, :, 0]))
    assert network.subset({0: range(4), 1: range(4)}).kind == "network"
    assert network.subset({0: range(4)}).kind == "counts"
