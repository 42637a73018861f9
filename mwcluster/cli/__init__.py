"""The command line. Bad input gives one line on standard error, and exit status 2."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any

from mwcluster.base.limits import out_of_memory
from mwcluster.errors import InputError, PluginError
from mwcluster.results.summary import printable


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit status."""
    import typer

    from mwcluster.cli.commands import app

    for stream in sys.stdout, sys.stderr:  # a name may not fit the terminal's encoding
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            return int(app(arguments, "mwcluster", standalone_mode=False) or 0)
        except (InputError, PluginError, OSError) as error:
            _say("error", error)
        except MemoryError as error:
            _say("error", out_of_memory(error))
        except typer.Abort:
            return 130
        except Exception as error:
            if not hasattr(error, "format_message"):  # typer's usage errors have no public class
                raise
            _say("error", error.format_message())
    return 2


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    _say("warning", message)


def _say(kind: str, message: object) -> None:
    print(f"{kind}: {printable(str(message))}", file=sys.stderr)
