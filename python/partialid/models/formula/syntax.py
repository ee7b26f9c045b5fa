"""Reads the text of a formula into a tree, with R's precedence. Nothing in it is run as code."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

_TOKEN = re.compile(
    r"""\s*(?: (?P<call>[A-Za-z][\w.]*)\s*\(
             | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)L?
             | (?P<name>[^\W\d][\w.]*) | `(?P<quoted>[^`]+)`
             | (?P<text>"[^"]*"|'[^']*')
             | (?P<sign>\*\*|%in%|%%|[<>=!]=|\|\||[-+*/:^(),=<>!&|]) )""",
    re.VERBOSE,
)
_LOOSEST_FIRST = ("| ||", "&", "!", "< > <= >= == !=", "+ -", "* /", "%in% %%", ":", "unary", "^")
_BINDING = {sign: rank for rank, signs in enumerate(_LOOSEST_FIRST, 1) for sign in signs.split()}
_TRUTHS = {"TRUE": 1.0, "FALSE": 0.0}
_DEEPEST = 50


class FormulaError(Exception):
    """What is wrong with a formula. ``Formula`` adds which formula it is."""


@dataclass(frozen=True)
class Node:
    """A ``name``, ``number``, ``text``, ``call``, ``sign`` (or bracket) or ``keyword`` argument."""

    kind: str
    word: str
    parts: tuple[Node, ...] = ()

    def is_sign(self, *signs: str) -> bool:
        return self.kind == "sign" and self.word in signs

    @property
    def number(self) -> float:
        return _TRUTHS[self.word] if self.word in _TRUTHS else float(self.word)

    def names(self) -> Iterator[str]:
        if self.kind == "name":
            yield self.word
        for part in self.parts:
            yield from part.names()

    def __str__(self) -> str:
        parts = [str(part) for part in self.parts]
        if self.kind == "call" or self.is_sign("("):
            return f"{self.word.removesuffix('(')}({','.join(parts)})"
        if self.kind == "keyword":
            return f"{self.word}={parts[0]}"
        if self.kind == "text":
            return f'"{self.word}"'
        return self.word.join(parts) if len(parts) == 2 else self.word + "".join(parts)


def spell_number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def parse(text: str) -> Node:
    reader = _Reader(text)
    tree = reader.expression(0, 0)
    if reader.take(")"):
        raise FormulaError("a closing bracket has no opening one.")
    if reader.rest:
        raise reader.stuck()
    return tree


class _Reader:
    def __init__(self, text: str) -> None:
        self.rest = text.strip()

    def stuck(self) -> FormulaError:
        if not self.rest:
            return FormulaError("the formula is unfinished.")
        return FormulaError(
            f"cannot read {self.rest.strip()!r}. Join terms with +, : or *, and put names with "
            "spaces or signs in `backticks`."
        )

    def _peek(self) -> tuple[str, str, str]:
        """The next token's kind and word, and the text after it."""
        token = _TOKEN.match(self.rest)
        if token is None or token.lastgroup is None:
            return "", "", self.rest
        word = token[token.lastgroup]
        return token.lastgroup, "^" if word == "**" else word, self.rest[token.end() :]

    def take(self, sign: str) -> bool:
        kind, word, after = self._peek()
        if found := (kind, word) == ("sign", sign):
            self.rest = after
        return found

    def expression(self, binding: int, depth: int) -> Node:
        if depth > _DEEPEST:
            raise FormulaError("the formula is nested too deeply.")
        left = self._operand(depth + 1)
        while True:
            kind, sign, after = self._peek()
            if kind != "sign" or sign == "!" or _BINDING.get(sign, 0) <= binding:
                return left
            self.rest = after
            # Only powers group from the right.
            right = self.expression(_BINDING[sign] - (sign == "^"), depth + 1)
            left = Node("sign", sign, (left, right))

    def _operand(self, depth: int) -> Node:
        kind, word, after = self._peek()
        if not kind or (kind == "sign" and word not in ("(", "+", "-", "!")):
            raise self.stuck()
        self.rest = after
        if kind == "number" or (kind == "name" and word in _TRUTHS):
            return Node("number", word if word in _TRUTHS else spell_number(float(word)))
        if kind == "text":
            return Node("text", word[1:-1])
        if kind in ("name", "quoted"):
            return Node("name", word)
        if kind == "sign" and word != "(":
            binding = _BINDING["!" if word == "!" else "unary"]
            return Node(kind, word, (self.expression(binding, depth),))
        parts = [self._argument(depth) if kind == "call" else self.expression(0, depth)]
        while kind == "call" and self.take(","):
            parts.append(self._argument(depth))
        if not self.take(")"):
            raise self.stuck()
        return Node(kind, word, tuple(parts))

    def _argument(self, depth: int) -> Node:
        value = self.expression(0, depth)
        if value.kind == "name" and self.take("="):
            return Node("keyword", value.word, (self.expression(0, depth),))
        return value
