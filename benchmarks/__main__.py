"""Run the benchmarks, and write their tables into docs/benchmarks.md."""

import argparse
import importlib
import inspect
import re
import sys
import warnings
from pathlib import Path

from benchmarks.common import Skip, markdown, options

MODULES = (
    *("real", "block", "coco", "tau", "hopca", "modules", "latent", "mixed", "studies"),
    *("methods", "speed", "large", "interfaces", "limits", "scale"),
)
PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"


def tables():
    """Every table, by name: a function whose docstring says how it is measured."""
    for module in MODULES:
        for function in importlib.import_module(f"benchmarks.{module}").TABLES:
            yield f"{module}.{function.__name__}", function


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="tables or their modules; by default all")
    parser.add_argument("--data", type=Path, help="the folder of public data sets")
    parser.add_argument("--taucc", type=Path, help="the src folder of the authors' τCC code")
    parser.add_argument("--scanpy", type=Path, help="a Python that has scanpy and igraph")
    parser.add_argument("--dry", action="store_true", help="print the tables, and leave the page")
    parser.parse_args(namespace=options)
    warnings.simplefilter("ignore")
    for name, function in tables():
        if options.names and not {name, name.partition(".")[0]} & set(options.names):
            continue
        try:
            text = f"{inspect.getdoc(function)}\n\n{markdown(list(function()))}"
        except Skip as reason:
            print(f"{name}: skipped, since {reason}", file=sys.stderr)
            continue
        print(f"## {name}\n\n{text}\n", flush=True)
        if not options.dry:
            start, end = f"<!-- {name} -->", "<!-- end -->"
            before, after = re.split(f"{re.escape(start)}.*?{end}", PAGE.read_text(), flags=re.S)
            PAGE.write_text(f"{before}{start}\n{text}\n{end}{after}")


if __name__ == "__main__":
    main()
