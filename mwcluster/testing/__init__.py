"""The conformance suite: what every method and step owes its users, whoever wrote it."""

from mwcluster.testing.methods import (
    CHECKS,
    Subject,
    check_containers,
    check_estimator,
    check_huge_sparse_shape,
    check_impossible_cells,
    check_method,
    check_missing_cells,
    check_odd_shapes,
    check_odd_slices,
    check_other_orders,
    check_parameters,
    check_recovers_planted_groups,
    check_result,
    check_seed,
    check_types_and_layouts,
    check_units,
)
from mwcluster.testing.steps import check_step

__all__ = [
    "CHECKS",
    "Subject",
    "check_containers",
    "check_estimator",
    "check_huge_sparse_shape",
    "check_impossible_cells",
    "check_method",
    "check_missing_cells",
    "check_odd_shapes",
    "check_odd_slices",
    "check_other_orders",
    "check_parameters",
    "check_recovers_planted_groups",
    "check_result",
    "check_seed",
    "check_step",
    "check_types_and_layouts",
    "check_units",
]
