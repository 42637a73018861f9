"""What R itself wrote, against what R says that it holds."""

import numpy as np
import pytest
from helpers import run_r
from numpy.testing import assert_array_equal

import mwcluster as mw

CUBE = np.arange(1.0, 25).reshape((2, 3, 4), order="F")
MATRICES = {
    "dsy": "forceSymmetric(Matrix(m, sparse = FALSE), 'L')",
    "dsp": "pack(forceSymmetric(Matrix(m, sparse = FALSE)))",
    "dtr": "triu(Matrix(m, sparse = FALSE))",
    "dtp": "pack(tril(Matrix(m, sparse = FALSE)))",
    "unit": "new('dtrMatrix', x = as.numeric(m), Dim = c(3L, 3L), diag = 'U')",
    "dsC": "forceSymmetric(Matrix(m, sparse = TRUE))",
    "ddi": "Diagonal(x = c(2, 5, 7))",
    "identity": "Diagonal(3)",
    "subclass": "setClass('mine', contains = 'dgCMatrix')(as(Matrix(m, sparse = TRUE), 'generalMatrix'))",
    "pattern": "new('ngTMatrix', i = c(0L, 0L, 1L), j = c(1L, 1L, 2L), Dim = c(2L, 3L))",
    "logical": "new('lgTMatrix', i = c(0L, 0L), j = c(1L, 1L), x = c(TRUE, TRUE), Dim = c(2L, 3L))",
    "summed": "new('dgTMatrix', i = c(0L, 0L), j = c(1L, 1L), x = c(2, 3), Dim = c(2L, 3L))",
}
SCRIPT = """
library(Matrix)
cube <- array(as.numeric(1:24), 2:4)
m <- matrix(c(4, 0, 2, 7, 5, 0, 1, 3, 9), 3)
keep <- function(name, x) {
  saveRDS(x, paste0(name, ".rds"))
  write.table(as.matrix(x) * 1, paste0(name, ".txt"), row.names = FALSE, col.names = FALSE)
}
study <- list(about = data.frame(id = 1:2, age = 3:4), parts = list(cube = cube))
save(study, file = "nested.rda")
helper <- compiler::cmpfun(function(x) x + 1)
model <- lm(mpg ~ wt, mtcars)
picture <- ggplot2::ggplot(mtcars, ggplot2::aes(wt, mpg)) + ggplot2::geom_point()
bytes <- as.raw(1:5)
save(helper, model, picture, bytes, m, file = "workspace.RData")
named <- matrix(1:4, 2, dimnames = list(c("a", "b"), c("x", "y")))
saveRDS(list(early = named, late = 10 * named[2:1, ]), "list.rds")
bits <- function(x) {
  words <- as.integer(rbind(x %% 2^16, x %/% 2^16 %% 2^16, x %/% 2^32, 0))
  raw <- writeBin(words, raw(), size = 2, endian = "little")
  structure(readBin(raw, "double", length(x), endian = "little"), class = "integer64")
}
frame <- function(...) structure(list(...), class = "data.frame", row.names = 1:4)
b <- c("x", "x", "y", "y")
saveRDS(frame(a = bits(c(5e9, 6e9, 5e9, 6e9)), b = b, n = bits(1:4 * 3e9)), "long.rds")
coded <- structure(c(1.5, 999, 2, -3), na_values = 999, na_range = c(-9, -1),
                   class = c("haven_labelled_spss", "haven_labelled"))
days <- as.POSIXct(c("2020-01-01", "2020-01-02"), tz = "Asia/Tokyo")
saveRDS(frame(day = rep(days, 2), b = b, level = coded), "haven.rds")
saveRDS(matrix(1:4, 2, dimnames = list(c("QQ", "b"), NULL)), "native.rds", compress = FALSE)
saveRDS(as.data.frame(ChickWeight)[c("Chick", "Time", "weight")], "chicks.rds")
saveRDS(warpbreaks, "breaks.rds")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("r-files")
    calls = "".join(f"keep('{name}', {code})\n" for name, code in MATRICES.items())
    (path / "make.R").write_text(SCRIPT + calls)
    run_r("source('make.R')", cwd=path)
    return path


def test_the_classes_of_matrix(folder):
    for name in MATRICES:
        expected = np.loadtxt(folder / f"{name}.txt")
        assert_array_equal(mw.read(folder / f"{name}.rds").to_numpy(), expected, name)


def test_lists_and_workspaces(folder):
    assert_array_equal(mw.read(folder / "nested.rda").to_numpy(), CUBE)
    assert mw.read(folder / "nested.rda", key="study$about", layout="wide").shape[0] == 2
    assert mw.read(folder / "workspace.RData").to_numpy()[2, 2] == 9
    stack = mw.read(folder / "list.rds")
    assert_array_equal(stack.to_numpy(), [[[1, 10], [3, 30]], [[2, 20], [4, 40]]])
    assert stack.names[2] == ("early", "late")
    assert mw.read(folder / "list.rds", key="late").shape == (2, 2)


def test_types_that_are_not_what_they_store(folder):
    tensor = mw.read(folder / "long.rds")
    assert_array_equal(tensor.to_numpy(), [[3e9, 9e9], [6e9, 12e9]])
    assert tensor.names[0] == ("5000000000", "6000000000")
    tensor = mw.read(folder / "haven.rds")
    assert_array_equal(tensor.to_numpy(), [[1.5, 2], [np.nan, np.nan]])
    assert tensor.names[0] == ("2020-01-01", "2020-01-02")


def test_names_in_the_encoding_of_the_r_that_wrote_them(folder):
    raw = (folder / "native.rds").read_bytes()
    length = int.from_bytes(raw[14:18], "big")
    body = raw[18 + length :].replace(
        b"\x00\x04\x00\x09\x00\x00\x00\x02QQ", b"\x00\x00\x00\x09\x00\x00\x00\x02\xe4\xe0"
    )
    (folder / "other.rds").write_bytes(raw[:14] + (6).to_bytes(4, "big") + b"CP1251" + body)
    assert mw.read(folder / "other.rds").names[0] == ("да", "b")


def test_weights_and_replicates_are_no_counts(folder):
    chicks = mw.read(folder / "chicks.rds")
    assert (chicks.shape, chicks.n_missing) == ((50, 12), 22)
    with pytest.raises(mw.InputError, match="`aggregate`"):
        mw.read(folder / "breaks.rds")
