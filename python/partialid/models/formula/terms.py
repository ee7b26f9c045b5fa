"""Expands a formula into terms by R's rules, and gives each term its columns."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ...data.arrays import Floats
from .syntax import FormulaError, Node
from .values import Variable, label

INTERCEPT = "Intercept"
_MOST_TERMS, _MOST_IN_A_TERM, _MOST_ENTRIES = 1000, 8, 100_000_000

#: What an interaction multiplies, in the order written. The intercept is the empty term.
Term = tuple[Node, ...]
Column = tuple[str, Floats]


def split_groups(node: Node) -> tuple[Node | None, list[str]]:
    """The fixed part of a formula, if any, and the factors of its random intercepts."""
    if node.is_sign("(") and node.parts[0].is_sign("|", "||"):
        return None, [_group(node)]
    if node.is_sign("+", "-") and len(node.parts) == 2:
        left, groups = split_groups(node.parts[0])
        right, more = split_groups(node.parts[1]) if node.word == "+" else (node.parts[1], [])
        parts = tuple(part for part in (left, right) if part is not None)
        if len(parts) == 2 or node.word == "-":
            return Node("sign", node.word, parts), groups + more
        return next(iter(parts), None), groups + more
    return node, []


def _group(node: Node) -> str:
    effect, factor = node.parts[0].parts
    names = list(dict.fromkeys(factor.names())) or ["station"]
    intercepts = " + ".join(f"(1 | {name})" for name in names)
    if effect != Node("number", "1"):
        raise FormulaError(
            f"{node} is a random slope, and only random intercepts can be fitted. Write "
            f"{intercepts}, and add the covariate as a term of its own."
        )
    if factor.kind != "name":
        raise FormulaError(
            f"{node} must group by one factor, without nesting or functions. Give each unit a "
            f"name of its own in one column, and write {intercepts}."
        )
    return factor.word


def _distinct(terms: Iterable[Term]) -> list[Term]:
    found: dict[frozenset[Node], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        if len(found) > _MOST_TERMS or len(set(term)) > _MOST_IN_A_TERM:
            raise FormulaError("the formula has too many interactions. Simplify it.")
    return list(found.values())


def expand(tree: Node) -> list[Term]:
    """The intercept if there is one, then main effects, then interactions by their order."""
    intercept = True

    def terms(node: Node, adding: bool) -> list[Term]:
        nonlocal intercept
        if node.kind == "number" and node.number in (0, 1):
            # As in R, the last 0 or 1 decides, however deep in brackets it stands.
            intercept = bool(node.number) == adding
            return []
        if node.kind in ("name", "call"):
            return [(node,)]
        if node.is_sign("(", "+"):
            return _distinct(term for part in node.parts for term in terms(part, adding))
        if node.is_sign("-"):
            kept = terms(node.parts[0], adding) if len(node.parts) == 2 else []
            removed = {frozenset(term) for term in terms(node.parts[-1], not adding)}
            return [term for term in kept if frozenset(term) not in removed]
        if node.is_sign("^"):
            return _power(terms(node.parts[0], adding), node)
        if node.is_sign(":", "*", "/", "%in%"):
            return _interact(node, *(terms(part, adding) for part in node.parts))
        if node.is_sign("|", "||"):
            raise FormulaError("a random effect is added in brackets, as in '~x + (1 | station)'.")
        raise FormulaError(f"{node} is no term. Put arithmetic and comparisons inside I(...).")

    found = sorted(terms(tree, True), key=len)
    return [(), *found] if intercept else found


def _power(base: list[Term], node: Node) -> list[Term]:
    order = node.parts[1]
    if order.kind != "number" or not (order.number >= 1 and order.number.is_integer()):
        raise FormulaError(f"{node} needs a whole power. For arithmetic, write I({node}).")
    found = base
    for _ in range(min(int(order.number), len(base)) - 1):
        found = _distinct(a + b for a in found for b in base)
    return found


def _interact(node: Node, left: list[Term], right: list[Term]) -> list[Term]:
    if not (left and right):
        raise FormulaError(f"{node} needs a covariate on each side. Put arithmetic inside I(...).")
    if node.word == "/":
        return _distinct([*left, *(sum(left, ()) + term for term in right)])
    if node.word == "%in%":
        return _distinct(term + sum(right, ()) for term in left)
    products = (a + b for a in left for b in right)
    return _distinct(itertools.chain(left + right if node.word == "*" else [], products))


#: The parts of a term that make one block of columns, each with whether it omits its baseline.
_Block = dict[Node, bool]


def _blocks(terms: Sequence[Term], values: Mapping[Node, Variable]) -> Iterator[_Block]:
    """Each term spans what the earlier ones do not, so no column follows from the others.

    A factor spans the constant and its contrasts, and a term all the products of those.
    """
    spanned: set[frozenset[Node]] = set()
    for term in terms:
        choices = [[(part,), ()] if values[part].levels else [(part,)] for part in term]
        products = sorted((sum(each, ()) for each in itertools.product(*choices)), key=len)
        blocks: list[_Block] = []
        for product in products:
            if frozenset(product) not in spanned:
                spanned.add(frozenset(product))
                _absorb(blocks, {part: bool(values[part].levels) for part in product})
        yield from blocks


def _absorb(blocks: list[_Block], block: _Block) -> None:
    """A factor's contrasts times a block, and that block, are all its levels times the block."""
    for other in blocks:
        extra = [part for part in block if part not in other]
        if len(extra) == 1 and block == {**other, extra[0]: True}:
            blocks.remove(other)
            return _absorb(blocks, {**block, extra[0]: False})
    blocks.append(block)
    blocks.sort(key=len)


def _own_columns(part: Node, variable: Variable, omit_baseline: bool) -> list[Column]:
    name, values = label(part), variable.values
    if variable.levels:
        levels = list(enumerate(variable.levels))[omit_baseline:]
        return [(name + level, (values == code).astype(float)) for code, level in levels]
    if values.ndim == 1:
        return [(name, values)]
    return [(f"{name}{number}", column) for number, column in enumerate(values.T, 1)]


def count_columns(terms: Sequence[Term], values: Mapping[Node, Variable]) -> int:
    """How many ``columns`` there would be, found without making them."""

    def width(variable: Variable, omit_baseline: bool) -> int:
        return len(variable.levels) - omit_baseline if variable.levels else variable.values[0].size

    return sum(
        math.prod(width(values[part], omit) for part, omit in block.items())
        for block in _blocks(terms, values)
    )


def columns(terms: Sequence[Term], values: Mapping[Node, Variable], rows: int) -> list[Column]:
    """The named columns of the design. In an interaction the first part varies fastest."""
    found: list[Column] = []
    for block in _blocks(terms, values):
        widths = (len(values[part].levels or ()) or values[part].values[0].size for part in block)
        if (len(found) + math.prod(widths)) * rows > _MOST_ENTRIES:
            raise FormulaError("the formula has too many columns. Use fewer levels.")
        own = [_own_columns(part, values[part], omit) for part, omit in block.items()]
        for combination in itertools.product(*reversed(own)):
            name = ":".join(name for name, _ in reversed(combination))
            product = math.prod((column for _, column in combination), start=np.ones(rows))
            found.append((name or INTERCEPT, product))
    return found
