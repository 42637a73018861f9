"""Between Python and R: conversion through rpy2, and the Python end of the R package."""

from mwcluster_r.embedded import converter, from_r, to_r

__all__ = ["converter", "from_r", "to_r"]
