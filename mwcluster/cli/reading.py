"""The options that correct how a file is read, shared by the commands that read one."""

import functools
import inspect
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any

import typer

from mwcluster.cli.settings import parse_settings

_OPTIONS: dict[str, tuple[Any, str]] = {
    "format": (str, "The reader, if the suffix does not tell."),
    "kind": (str, "What the data is: 'measurements', 'counts', 'network' or 'mixed'."),
    "types": (list[str], "NAME=TYPE, or NAME=low,mid,high: a variable of mixed data."),
    "time": (str, "The column of times, in a table of visits; or the mode that is time."),
    "layout": (str, "'long' or 'wide'."),
    "modes": (str, "The key columns, or names for the modes, with commas between."),
    "value": (str, "The value column of a long table."),
    "absent": (str, "What absent combinations are: 'zero' or 'missing'."),
    "aggregate": (str, "How repeated keys combine: sum, mean, median, min, max, first, last."),
    "nodes": (str, "Key columns that share one list of names, such as from,to."),
    "na_values": (list[str], "What stands for a missing cell, with commas between: '<LOQ,-999'."),
    "columns": (list[str], "The columns of values: names or patterns such as 'LFQ *'."),
    "header": (
        bool,
        "Whether the first row holds the columns' names. --header 3 gives three rows.",
    ),
    "skip_after_header": (int, "Rows of descriptions under the header."),
    "skip_footer": (int, "Lines below the table."),
    "skip": (int, "Lines above the table."),
    "delimiter": (str, "One character, 'tab' or 'space'."),
    "decimal": (str, "'.' or ','."),
    "encoding": (str, "Such as windows-1250."),
    "sheet": (str, "A workbook's sheet."),
    "stack": (bool, "Make a workbook's sheets, or a file's several tables, one more mode."),
    "key": (str, "The array, in a file that holds several."),
    "shape": (str, "The shape of a .tns file, as 10,20,30."),
    "index_base": (int, "Whether a .tns file counts from 0 or 1."),
    "chunks": (bool, "Leave the data on disk, and read it in pieces through Dask."),
}


def with_header_rows(arguments: Sequence[str]) -> list[str]:
    """`--header` is a flag, and may also have a number. The parser knows only one or the other."""
    rewritten = list(arguments)
    for i, argument in enumerate(rewritten):
        if argument == "--header" and "".join(rewritten[i + 1 : i + 2]).isdecimal():
            rewritten[i : i + 2] = ["--read", f"header={rewritten[i + 1]}"]
        elif re.fullmatch(r"--header=\d+", argument):
            rewritten[i] = f"--read={argument[2:]}"
    return rewritten


def as_flags(options: Mapping[str, Any]) -> str:
    """Options for reading, as they are typed in a shell."""
    flags = []
    for name, value in options.items():
        flag = f"--{name.replace('_', '-')}"
        if name not in _OPTIONS:
            flags.append(f"--read {shlex.quote(f'{name}={value}')}")
        elif value is True:
            flags.append(flag)
        else:
            text = str(value)
            if isinstance(value, list):
                text = ",".join(str(part).replace(",", "\\,") for part in value)
            flags.append(f"{flag}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}")
    return " ".join(flags)


def _split(text: str) -> list[str]:
    """At the commas, but for those that follow a backslash."""
    return [part.strip().replace("\\,", ",") for part in re.split(r"(?<!\\),", text)]


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command those options. It receives them as one dict, `reading`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        reading = {name: arguments.pop(name) for name in _OPTIONS}
        for name in "modes", "nodes", "shape":
            reading[name] = reading[name] and _split(reading[name])
        for name in "na_values", "columns":
            reading[name] = [part for text in reading[name] or () for part in _split(text)] or None
        pairs = [text.partition("=") for text in reading["types"] or ()]
        reading["types"] = {n: _split(t) if "," in t else t for n, _, t in pairs} or None
        reading |= parse_settings(arguments.pop("read"), "--read")
        command(reading=reading, **arguments)

    signature = inspect.signature(command)
    declared: dict[str, tuple[Any, str]] = {
        **_OPTIONS,
        "read": (list[str], "KEY=VALUE, for a plugin's reader."),
    }
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None, typer.Option(help=text, rich_help_panel="Reading the file")
            ],
        )
        for name, (kind, text) in declared.items()
    ]
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "reading"]
    vars(wrapper)["__signature__"] = signature.replace(parameters=[*own, *added])
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in [*own, *added]}
    return wrapper
