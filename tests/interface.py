"""List the public interface, one name a line, in the form of `fixtures/interface.txt`.

Run it at each release, and add its new lines to that file. A line is one of:

    python MODULE NAME(ARGUMENTS)   where an argument that has a default ends in `=`
    flag COMMAND FLAG
    r NAME(ARGUMENTS)
"""

import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import typer

import mwcluster as mw
from mwcluster.cli.commands import app

MODULES = [
    "mwcluster", "mwcluster.datasets", "mwcluster.metrics", "mwcluster.models",
    "mwcluster.numerics.kmeans", "mwcluster.numerics.partition", "mwcluster.numerics.products",
    "mwcluster.numerics.tucker", "mwcluster.parameters", "mwcluster.simulate", "mwcluster.testing",
    "mwcluster.typing", "mwcluster_baselines", "mwcluster_block", "mwcluster_coco",
    "mwcluster_hopca", "mwcluster_r", "mwcluster_tau",
]  # fmt: skip
R_PACKAGE = Path(mw.__file__).parent.parent / "r_bridge" / "package"


def arguments(function):
    """A function's arguments as Python would write them, without the values of the defaults."""
    written = []
    for name, argument in inspect.signature(function).parameters.items():
        if argument.kind is argument.VAR_POSITIONAL:
            written.append(f"*{name}")
        elif argument.kind is argument.VAR_KEYWORD:
            written.append(f"**{name}")
        else:
            after_a_star = any(earlier.startswith("*") for earlier in written)
            if argument.kind is argument.KEYWORD_ONLY and not after_a_star:
                written.append("*")
            written.append(name if argument.default is argument.empty else f"{name}=")
    return written


def members(kind):
    """The public names of a class. A field without a default is not among its attributes."""
    names = set(dir(kind))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return {name for name in names if not name.startswith("_")}


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            for flag in (*option.opts, *option.secondary_opts):
                if flag.startswith("-"):
                    yield f"flag {name} {flag}"


def r_functions():
    """Each exported R function and method with its arguments, read from the source."""
    namespace = (R_PACKAGE / "NAMESPACE").read_text()
    names = re.findall(r"^export\((mw_\w+)\)", namespace, re.M)
    names += [".".join(pair) for pair in re.findall(r"^S3method\((.*),(.*)\)", namespace, re.M)]
    source = "\n".join(path.read_text() for path in R_PACKAGE.glob("R/*.R"))
    found = {}
    for name in names:
        if head := re.search(rf"^{re.escape(name)} <- function\((.*?)\) \{{", source, re.S | re.M):
            without_calls = re.sub(r"\([^()]*\)|#.*", "", head[1])
            found[name] = [part.split("=")[0].strip() for part in without_calls.split(",") if part]
    return found


def _is_ours(value):
    return getattr(value, "__module__", "").startswith("mwcluster")


def _python_lines(module):
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
    for name in sorted(getattr(module, "__all__", own)):
        value = getattr(module, name)
        if name.startswith("_"):
            continue
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        has_arguments = (inspect.isfunction(value) or inspect.isclass(value)) and not is_error
        yield f"{name}({', '.join(arguments(value))})" if has_arguments else name
        if inspect.isclass(value) and not is_error:
            yield from (f"{name}.{line}" for line in _member_lines(value))


def _member_lines(kind):
    """What a class inherits from another public class is listed there."""
    inherited = set()
    for base in kind.__mro__[1:]:
        if base in (mw.Method, mw.Criterion) or not _is_ours(base):
            inherited |= members(base)
    for name in sorted(members(kind) - inherited):
        value = getattr(kind, name, None)
        if inspect.isroutine(value) and _is_ours(value):
            yield f"{name}({', '.join(arguments(value))})"
        elif kind is mw.Method or not issubclass(kind, mw.Method):
            yield name


if __name__ == "__main__":
    for path in MODULES:
        for line in _python_lines(importlib.import_module(path)):
            print("python", path, line)
    print(*flags(), sep="\n")
    for r_name, r_arguments in r_functions().items():
        print(f"r {r_name}({', '.join(r_arguments)})")
