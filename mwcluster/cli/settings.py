"""Values typed on the command line: KEY=VALUE."""

import ast
from collections.abc import Sequence
from typing import Any

from mwcluster.errors import InputError

_WORDS = {"none": None, "null": None, "true": True, "false": False}


def parse_settings(pairs: Sequence[str] | None, flag: str) -> dict[str, Any]:
    """`lam=2`, `n_clusters=3,5,4`, or for one mode `n_clusters.gene=3`."""
    settings: dict[str, Any] = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals or not key:
            raise InputError(f"{flag} takes KEY=VALUE, not {pair!r}.")
        name, _, mode = key.strip().partition(".")
        if mode and not isinstance(settings.setdefault(name, {}), dict):
            raise InputError(f"{flag} gives `{name}` both for all modes and for one.")
        if mode:
            settings[name][mode] = parse_value(text)
        else:
            settings[name] = parse_value(text)
    return settings


def parse_params(pairs: Sequence[str] | None) -> dict[str, Any]:
    """As `parse_settings`, but `n_clusters=2..6` stays a range, as it would be in Python."""
    params = parse_settings(pairs, "--set")
    for pair in pairs or ():
        key, _, text = pair.partition("=")
        low, dots, high = text.strip().partition("..")
        if key.strip() == "n_clusters" and dots and low.isdecimal() and high.isdecimal():
            params["n_clusters"] = range(int(low), int(high) + 1)
    return params


def parse_grid(pairs: Sequence[str] | None) -> dict[str, Any]:
    """As `parse_settings`, but each value is a list."""
    grid = parse_settings(pairs, "--grid")
    return {k: v if isinstance(v, list | tuple | dict) else [v] for k, v in grid.items()}


def parse_value(text: str) -> Any:
    """A Python literal, a word, a range such as 2..6, or several of these with commas between."""
    text = text.strip()
    low, dots, high = text.partition("..")
    if dots and low.isdecimal() and high.isdecimal():
        return list(range(int(low), int(high) + 1))
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        if "," in text:
            return list(map(parse_value, text.split(",")))
        return _WORDS.get(text.lower(), text)
