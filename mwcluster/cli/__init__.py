"""The command line. Bad input gives one line on standard error, and exit status 2."""

import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from mwcluster.base.limits import out_of_memory
from mwcluster.errors import InputError, PluginError, printable, spelled


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit status."""
    import typer

    from mwcluster.cli.commands import app
    from mwcluster.cli.reading import as_flags, with_header_rows

    arguments = with_header_rows(sys.argv[1:] if arguments is None else arguments)
    for stream in sys.stdout, sys.stderr:  # a name may not fit the terminal's encoding
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = partial(_show_warning, set())
        try:
            return int(app(arguments, "mwcluster", standalone_mode=False) or 0)
        except InputError as error:
            message = str(error)
            for remedy in error.remedies:
                message = message.replace(spelled(remedy), as_flags(remedy))
            _say("error", message)
        except (PluginError, OSError) as error:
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


def _show_warning(shown: set[str], message: Warning | str, *details: Any, **more: Any) -> None:
    if str(message) not in shown:  # the reader and the fit may notice the same thing
        shown.add(str(message))
        _say("warning", message)


def _say(kind: str, message: object) -> None:
    print(f"{kind}: {printable(str(message))}", file=sys.stderr)
