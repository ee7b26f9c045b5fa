"""rdata's parser, taught to step over compiled code, raw vectors and R's own markers."""

from typing import Any

from rdata.parser import RData, RObject, _parser, _xdr, parse_data

# The codes with which R saves each kind of object.
_CODE, _RAW, _REPEAT, _REPEATED, _BASE, _UNBOUND, _NULL = 21, 24, 243, 244, 250, 252, 254
_PAIRS, _PAIRS_WITH_ATTRIBUTES, _HAS_ATTRIBUTES = (2, 6, 239, 240), (239, 240), 1 << 9


class _Parser(_xdr.ParserXDR):
    def parse_R_object(self, reference_list: Any = None, *_: Any, **__: Any) -> RObject:
        flags = self.parse_int()
        if (kind := flags & 255) not in (_CODE, _RAW, _BASE, _UNBOUND):
            self.file.seek(-4, 1)
            return super().parse_R_object(reference_list)
        if kind == _CODE:
            self.parse_int()
            self._skip(_CODE, reference_list)
        elif kind == _RAW:
            self.parse_string(self.parse_int())
        if flags & _HAS_ATTRIBUTES:
            self.parse_R_object(reference_list)
        return RObject(_parser.parse_r_object_info(_NULL), None, None)

    def _skip(self, kind: int, references: Any) -> None:
        """Compiled code, or one of its constants."""
        if kind in (_REPEAT, _REPEATED):
            self.parse_int()
            if kind == _REPEAT:
                return
            kind = self.parse_int()
        for _ in range(2 if kind in _PAIRS_WITH_ATTRIBUTES else 1):
            self.parse_R_object(references)
        for _ in range(self.parse_int() if kind == _CODE else 2 if kind in _PAIRS else 0):
            self._skip(self.parse_int(), references)


def parse(data: bytes, start: int) -> RData:
    """`start` is where a workspace's own heading ends."""
    if not data.startswith(b"X\n", start):  # R's default form.
        return parse_data(data, expand_altrep=False)
    body = memoryview(data)[start + 2 :]
    return _Parser(body, expand_altrep=False, altrep_constructor_dict={}).parse_all()
