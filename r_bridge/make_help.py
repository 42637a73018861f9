"""Write the R package's help page for each installed method, from its declarations."""

import inspect
import re
from pathlib import Path

import mwcluster as mw
from mwcluster.registry import registry
from mwcluster_r.words import in_r_words

MAN = Path(__file__).parent / "package" / "man"


def as_rd(text: str) -> str:
    """Text with Rd's own characters escaped, and with code marked."""
    escaped = re.sub(r"([%{}\\])", r"\\\1", in_r_words(text))
    return re.sub(r"`([^`]*)`", r"\\code{\1}", escaped)


def page(name: str) -> str:
    """One method's page."""
    method = registry().methods[name]
    description = inspect.cleandoc(method.__doc__ or name).partition("\n\nArgs:")[0]
    title, *paragraphs = description.split("\n\n")
    source = re.sub(r"\s*See docs/\S+", "", paragraphs[0]) if paragraphs else ""
    kinds = {"missing": "missing cells", "sparse": "sparse data", "negative": "negative values"}
    taken = [words for kind, words in kinds.items() if getattr(method.accepts, kind)]
    items = "\n".join(
        f"\\item{{\\code{{{row.name}}}}}{{{as_rd(row.description)} "
        f"The default is \\code{{{as_rd(row.default)}}}.}}"
        for row in mw.parameters_of(name).itertuples()
    )
    return f"""% Made by r_bridge/make_help.py from the method's declarations.
\\encoding{{UTF-8}}
\\name{{mwcluster-{name}}}
\\alias{{mwcluster-{name}}}
\\title{{The method '{name}'}}
\\description{{
{as_rd(title)} {as_rd(source)}

It takes {", ".join(taken)}. Its default criterion is \\code{{"{method.default_criterion}"}}.
}}
\\section{{Parameters}}{{
Give these to \\code{{mw_fit(x, "{name}", ...)}}. One that is \\code{{NULL}} is chosen for you, or
is not used.
\\describe{{
{items}
}}
}}
\\seealso{{\\code{{\\link{{mw_fit}}}}, \\code{{\\link{{mw_methods}}}}}}
"""


def pages() -> dict[Path, str]:
    """Every page, by its file."""
    return {MAN / f"mwcluster-{name}.Rd": page(name) for name in registry().methods}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
