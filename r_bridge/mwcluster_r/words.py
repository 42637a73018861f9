"""Python's messages in R's words."""

import re

_QUOTED = r"(?<!\w)'[^']*'"
_LIST = re.compile(rf"(modes|na_values|columns)=\[((?:(?:{_QUOTED}|[-+.e\d]+)(?:, )?)*)\]")
_ARGUMENTS = (
    *("absent", "kind", "layout", "value", "weights", "center", "chunks", "format", "aggregate"),
    *("header", "skip", "skip_after_header", "skip_footer", "stack", "key", "decimal", "encoding"),
)
_WORDS = {
    "None": "NULL",
    "True": "TRUE",
    "False": "FALSE",
    "a mapping from mode": "a named list",
    "`mw.read`": "mw_read()",
    "[Q, None, ...]": "list(Q, NULL, ...)",
    **{f"{name}=": f"{name} = " for name in _ARGUMENTS},
}
_ANY = re.compile("|".join([_QUOTED, *(rf"(?<!\w){re.escape(word)}" for word in _WORDS)]))


def in_r_words(message: str) -> str:
    """The message with R's constants and calls. Names in quotes stay as they are."""
    message = _LIST.sub(r"\1 = c(\2)", message)

    def translated(found: re.Match[str]) -> str:
        is_part_of_a_word = found[0].isalpha() and message[found.end() : found.end() + 1].isalpha()
        return found[0] if is_part_of_a_word else _WORDS.get(found[0], found[0])

    return _ANY.sub(translated, message)
