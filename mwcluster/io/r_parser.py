"""rdata's parser, taught to step over the kinds of object that it does not know.

They never hold data, but a workspace with a function or a plot in it is full of them.
"""

import re
import warnings
from typing import Any

from rdata import parser
from rdata.parser._parser import parse_r_object_info
from rdata.parser._xdr import ParserXDR

_XDR_START = re.compile(rb"(RDX[23]\n)?X\n")

# The codes of R's serialisation format, as the manual R Internals describes it.
_WEAK_REFERENCE = 23
_RAW = 24
_PERSISTENT = 247
_PACKAGE = 248
_BASE_NAMESPACE = 250
_UNBOUND = 252
_NULL = 254
_HAS_ATTRIBUTES = 1 << 9
_BYTECODE = 21
_SHARED_AGAIN = 243
_SHARED = 244
_WITH_ATTRIBUTES = (239, 240)
_COMPILED_CALLS = (2, 6, *_WITH_ATTRIBUTES, _SHARED_AGAIN, _SHARED)


def parsed_file(content: bytes) -> Any:
    """The parsed form of an unpacked .rds or .rda file."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's suffix, which it is not told
        if start := _XDR_START.match(content):
            body = memoryview(content)[start.end() :]
            options = {"expand_altrep": True, "altrep_constructor_dict": parser.DEFAULT_ALTREP_MAP}
            return _Lenient(body, **options).parse_all()
        return parser.parse_data(content)


class _Lenient(ParserXDR):  # type: ignore[misc]
    _peeked: int | None = None

    def parse_int(self) -> int:
        number = self._peeked
        self._peeked = None
        return int(super().parse_int()) if number is None else number

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
    ) -> Any:
        references = [] if reference_list is None else reference_list
        if info_int == _BYTECODE:
            return super().parse_R_object(references, bytecode_rep_list, info_int)
        nothing = parser.RObject(parse_r_object_info(_NULL), None, None)
        if info_int in _COMPILED_CALLS:
            self._skip_compiled_call(info_int, references)
            return nothing
        flags = self.parse_int()
        kind = flags & 0xFF
        if kind not in (_WEAK_REFERENCE, _RAW, _PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND):
            self._peeked = flags
            return super().parse_R_object(references)
        if kind == _RAW:
            self.parse_string(length=self.parse_int())
        if kind in (_PERSISTENT, _PACKAGE):
            self.parse_int()  # always 0
            for _ in range(self.parse_int()):
                self.parse_R_object(references)
        if kind in (_WEAK_REFERENCE, _PERSISTENT, _PACKAGE):
            references.append(nothing)
        if flags & _HAS_ATTRIBUTES:
            self.parse_R_object(references)
        return nothing

    def _skip_compiled_call(self, kind: int, references: list[Any]) -> None:
        """Within byte code, calls have a form of their own, in which parts may be shared."""
        if kind in (_SHARED, _SHARED_AGAIN):
            self.parse_int()  # its number
            if kind == _SHARED_AGAIN:
                return
            kind = self.parse_int()
        if kind in _WITH_ATTRIBUTES:
            self.parse_R_object(references)
        self.parse_R_object(references)  # the tag
        for _ in "head", "tail":
            self.parse_R_object(references, None, self.parse_int())
