"""R inside Python, through rpy2."""

import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from mwcluster import InputError, Result, Tensor
from mwcluster_r import wire
from mwcluster_r.convert import data_of, r_value
from mwcluster_r.fitted import r_frame, r_result

_INSTALL = (
    "Install R (on Debian or Ubuntu: apt-get install r-base-core r-base-dev), and then run "
    'pip install ".[r]" in your mwcluster checkout; with R older than 4.5, pip install ".[r-old]".'
)


_PLAIN = """
local({
  is_plain <- function(x) {
    if (is.list(x)) all(vapply(x, is_plain, TRUE)) else is.null(x) || is.atomic(x)
  }
  function(x) {
    if (inherits(x, "ftable")) x <- as.table(x)
    if (!isS4(x) && !is_plain(attributes(x))) attributes(x) <- Filter(is_plain, attributes(x))
    x
  }
})
"""
"""R code that drops the formulas and functions in an object's attributes, which are no data."""


def to_r(value: Any, kind: str | None = None) -> Any:
    """Turn a Python value into an R object, through rpy2.

    Args:
        value: A result, a data frame, a tensor or an array.
        kind: For a result, the one frame that is wanted. By default it is the whole result.

    Returns:
        The R object, with the names and the missing values kept.

    Examples:
        >>> import mwcluster_r
        >>> tuple(mwcluster_r.to_r(np.eye(3)).dim)
        (3, 3)
    """
    robjects = _robjects()
    if isinstance(value, Result):
        value = r_result(value) if kind is None else r_frame(value, kind)
    raw = robjects.rinterface.ByteSexpVector.from_memoryview(
        memoryview(wire.serialize(r_value(value)))
    )
    with robjects.default_converter.context():  # or an active pandas converter would undo the work
        return robjects.baseenv["unserialize"](raw)


def from_r(value: Any) -> Any:
    """Turn an R object into a Python value.

    Args:
        value: An R array, table, sparse matrix or data.frame, as rpy2 holds it.

    Returns:
        A pandas frame for a data.frame, and otherwise a `Tensor`.

    Examples:
        >>> import mwcluster_r
        >>> from rpy2.robjects import r
        >>> mwcluster_r.from_r(r("HairEyeColor")).modes
        ('Hair', 'Eye', 'Sex')
    """
    base = _robjects().rinterface.baseenv
    value = _robjects().rinterface.evalr(_PLAIN)(value)
    with tempfile.TemporaryDirectory() as folder:  # rpy2 hands over raw bytes only one at a time
        connection = base["file"](str(path := Path(folder, "value")), "wb")
        try:
            base["serialize"](value, connection, xdr=False, version=2)
        finally:
            base["close"](connection)
        with path.open("rb") as file:
            return data_of(wire.unserialize(file))


def converter() -> Any:
    """An rpy2 converter for notebook cells, as in `%%R -c ours -i result`.

    Returns:
        A converter by which results, tensors and frames go into R, and frames come out.

    Examples:
        >>> import mwcluster_r
        >>> ours = mwcluster_r.converter()
    """
    robjects = _robjects()
    ours = robjects.conversion.Converter("mwcluster", template=robjects.default_converter)
    for kind in Result, Tensor, pd.DataFrame:
        ours.py2rpy.register(kind, to_r)
    lists = robjects.rinterface.ListSexpVector
    stock_converter = ours.rpy2py.dispatch(lists)
    ours.rpy2py.register(
        lists,
        lambda value: from_r(value) if "data.frame" in value.rclass else stock_converter(value),
    )
    return ours


@cache
def _robjects() -> Any:
    if "rpycall" in sys.modules:  # reticulate's own module
        raise InputError(
            "Python is running inside R, where rpy2 must not start a second R. Use the R package "
            "instead: mw_fit(), or result.save(path) here and mw_load(path) there."
        )
    try:
        from rpy2 import robjects
    except Exception as error:  # a mismatch with R is an ffi.error, and no R at all a RuntimeError
        raise ImportError(
            f"This needs R and rpy2, which did not load ({error}). {_INSTALL}"
        ) from error
    robjects.rinterface.baseenv["options"](**{"mwcluster.bridge": _bridge(robjects.rinterface)})
    return robjects


@cache
def _bridge(rinterface: Any) -> Any:
    """How the R package calls this very Python, since reticulate cannot start one inside it.

    The cache keeps the function alive, which R's own reference to it would not.
    """
    from mwcluster_r.calls import call

    def serve(path: Any, answer: Any) -> Any:
        return rinterface.ByteSexpVector.from_memoryview(memoryview(call(path[0], answer)))

    return rinterface.rternalize(serve)
