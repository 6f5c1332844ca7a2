"""Expressions as the text that parses back to them, with the constants and functions that the text needs."""

import builtins
import itertools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from mdb.model.expressions import (
    COMPARISONS,
    Apply,
    Expression,
    ExternalCall,
    Function,
    History,
    Literal,
    Operation,
    Operator,
    ParameterRef,
    Scalar,
    Variable,
)
from mdb_ait.equations import MATH_CONSTANTS
from mdb_ait.writer.formulas import NOTHING
from mdb_ait.writer.losses import Unheld
from mdb_ait.writer.names import identifier, is_identifier, unique


class _Rank(IntEnum):
    """Python's precedence, loosest first."""

    IF = 0
    OR = 1
    AND = 2
    NOT = 3
    COMPARISON = 4
    BIT_OR = 5
    BIT_XOR = 6
    BIT_AND = 7
    SHIFT = 8
    SUM = 9
    PRODUCT = 10
    UNARY = 11
    POWER = 12
    ATOM = 13


_INFIX = {
    Operator(symbol): rank
    for rank, symbols in {
        _Rank.BIT_OR: "|",
        _Rank.BIT_XOR: "^",
        _Rank.BIT_AND: "&",
        _Rank.SHIFT: "<< >>",
        _Rank.SUM: "+ -",
        _Rank.PRODUCT: "* / // %",
    }.items()
    for symbol in symbols.split()
}

Body = str | dict[str, str]
_Text = tuple[str, _Rank]


def check_callable(name: str) -> None:
    """AIT runs the text as Python, so a name from a partner's file must not reach Python's own functions."""
    if not is_identifier(name) or name.startswith("_") or hasattr(builtins, name):
        raise Unheld(f"it calls {name!r}, which cannot be a mission's function")


@dataclass(slots=True)
class Speller:
    """Spells the expressions of one packet, and gathers its `constants` and `functions`."""

    reference: Callable[[ParameterRef | History], str]  # without its index
    is_array: Callable[[ParameterRef | History], bool]
    string_bytes: Callable[[ParameterRef | History], int]  # 0 unless AIT gives it as bytes
    fields: Collection[str]
    built_ins: Collection[str]  # those that any of the packet's expressions use
    constants: dict[str, Scalar | None] = field(default_factory=dict)
    functions: dict[str, Body] = field(default_factory=dict)  # by heading
    _called: dict[Function, str] = field(default_factory=dict)
    _variables: dict[str, str] | None = None  # inside a function

    def spell(self, expression: Expression) -> str:
        return self._text(expression)[0]

    def _at(self, expression: Expression, least: int) -> str:
        text, rank = self._text(expression)
        return text if rank >= least else f"({text})"

    def _listed(self, expressions: Sequence[Expression]) -> str:
        return ", ".join(self._text(each)[0] for each in expressions)

    def _text(self, node: Expression) -> _Text:
        match node:
            case Literal():
                return self._literal(node)
            case ParameterRef() | History():
                return self.reference(node) + "".join(f"[{step}]" for step in node.path), _Rank.ATOM
            case Variable(name):
                return (self._variables or {})[name], _Rank.ATOM
            case Apply(function, operands):
                return f"{self._function(function)}({self._listed(operands)})", _Rank.ATOM
            case ExternalCall(name, operands):
                return f"{name}({self._listed(operands)})", _Rank.ATOM
        assert isinstance(node, Operation)
        return self._operation(node.operator, node.operands)

    def _literal(self, literal: Literal) -> _Text:
        value, name = literal.value, literal.name
        hidden = self.fields if self._variables is None else self._variables.values()
        if is_identifier(name) and name not in hidden and not isinstance(value, bytes):
            if name in MATH_CONSTANTS and repr(MATH_CONSTANTS[name]) == repr(value) and name not in self.constants:
                return name, _Rank.ATOM
            free = name not in self.built_ins and name not in self._called.values()
            if free and repr(self.constants.setdefault(name, value)) == repr(value):
                return name, _Rank.ATOM
        text = repr(value)
        if isinstance(value, float) and not math.isfinite(value):
            text = text.replace("inf", "1e999").replace("nan", "(1e999 - 1e999)")
        return text, _Rank.UNARY if text.startswith("-") else _Rank.ATOM

    def _function(self, function: Function) -> str:
        if function not in self._called:
            taken = {*self._called.values(), *self.constants, *self.built_ins}
            self._called[function] = name = unique(identifier(function.name), taken)
            outer, names = self._variables, set[str]()
            self._variables = {each: unique(identifier(each), names) for each in function.variables}
            heading = f"{name}({', '.join(self._variables.values())})"
            self.functions[heading] = self._pieces(function.body) or self.spell(function.body)
            self._variables = outer
        return self._called[function]

    def _pieces(self, body: Expression) -> dict[str, str]:
        """The piecewise form, if the body has it."""
        cases = []
        while isinstance(body, Operation) and body.operator is Operator.IF:
            cases.append(body.operands[:2])
            body = body.operands[2]
        pieces = {self.spell(test): self.spell(value) for test, value in cases} if body == NOTHING else {}
        return pieces if len(pieces) == len(cases) else {}

    def _operation(self, symbol: Operator, operands: Sequence[Expression]) -> _Text:
        if symbol in _INFIX:
            return self._infix(symbol, operands)
        if symbol in (Operator.EQUAL, Operator.NOT_EQUAL):
            operands = self._as_stored(operands)
        if symbol in COMPARISONS:
            word = {"==": "is", "!=": "is not"}.get(symbol, symbol) if operands[1] == NOTHING else symbol
            return f" {word} ".join(self._at(each, _Rank.SHIFT) for each in operands), _Rank.COMPARISON
        match symbol, operands:
            case Operator.POWER, (base, exponent):
                return f"{self._at(base, _Rank.ATOM)}**{self._at(exponent, _Rank.UNARY)}", _Rank.POWER
            case Operator.NEGATE | Operator.BIT_NOT, (operand,):
                text = self._at(operand, _Rank.UNARY)
                # -3 would be read as one number.
                sign = (
                    "~"
                    if symbol is Operator.BIT_NOT
                    else "-+"
                    if isinstance(operand, Literal) and text[0].isdigit()
                    else "-"
                )
                return sign + text, _Rank.UNARY
            case Operator.NOT, (Operation(Operator.IN, compared),):
                value, *candidates = self._as_stored(compared)
                return f"{self._at(value, _Rank.SHIFT)} not in {self._sequence(candidates)}", _Rank.COMPARISON
            case Operator.NOT, (operand,):
                return f"not {self._at(operand, _Rank.UNARY)}", _Rank.NOT
            case Operator.AND | Operator.OR, _:
                chain = self._chain(operands) if symbol is Operator.AND else None
                return chain or (f" {symbol} ".join(self._at(each, _Rank.NOT) for each in operands), _Rank[symbol.name])
            case Operator.IF, (test, value, other):
                return f"{self._at(value, _Rank.OR)} if {self._at(test, _Rank.OR)} else {self.spell(other)}", _Rank.IF
            case Operator.IN, _:
                value, *candidates = self._as_stored(operands)
                return f"{self._at(value, _Rank.SHIFT)} in {self._sequence(candidates)}", _Rank.COMPARISON
            case Operator.ELEMENT, (index, *elements):
                return f"{self._sequence(elements)}[{self.spell(index)}]", _Rank.ATOM
        return f"{symbol}({self._arguments(symbol, operands)})", _Rank.ATOM

    def _as_stored(self, compared: Sequence[Expression]) -> Sequence[Expression]:
        """To AIT a string field is bytes with their padding, which never equal text."""
        size = max(
            (self.string_bytes(each) for each in compared if isinstance(each, ParameterRef | History)), default=0
        )
        return [
            Literal(each.value.encode().ljust(size, b"\0"))
            if size and isinstance(each, Literal) and isinstance(each.value, str) and not each.name
            else each
            for each in compared
        ]

    def _infix(self, symbol: Operator, operands: Sequence[Expression]) -> _Text:
        """Few remember how bit operations rank, so their operands get brackets."""
        rank = _INFIX[symbol]
        texts = []
        for index, operand in enumerate(operands):
            same = isinstance(operand, Operation) and operand.operator is symbol
            least = rank + bool(index) if rank >= _Rank.SUM or same else _Rank.UNARY
            text = self._at(operand, least)
            is_mask = _Rank.BIT_OR <= rank <= _Rank.BIT_AND and text.isdigit() and int(text) > 9
            texts.append(f"0x{int(text):X}" if is_mask else text)
        return f" {symbol} ".join(texts), rank

    def _chain(self, tests: Sequence[Expression]) -> _Text | None:
        """`a <= x and x < b` as `a <= x < b`."""
        links = [each for each in tests if isinstance(each, Operation) and each.operator in COMPARISONS]
        if len(links) != len(tests) or any(
            repr(a.operands[1]) != repr(b.operands[0]) for a, b in itertools.pairwise(links)
        ):
            return None
        rest = (f" {link.operator} {self._at(link.operands[1], _Rank.SHIFT)}" for link in links)
        return self._at(links[0].operands[0], _Rank.SHIFT) + "".join(rest), _Rank.COMPARISON

    def _is_whole(self, node: Expression) -> bool:
        return isinstance(node, ParameterRef | History) and not node.path and self.is_array(node)

    def _sequence(self, elements: Sequence[Expression]) -> str:
        whole = len(elements) == 1 and (isinstance(elements[0], Variable) or self._is_whole(elements[0]))
        return self.spell(elements[0]) if whole else f"[{self._listed(elements)}]"

    def _arguments(self, symbol: Operator, operands: Sequence[Expression]) -> str:
        if symbol is Operator.SUM and len(operands) == 2 and self._is_whole(operands[1]):
            return self._listed(operands[::-1])
        if symbol is Operator.SUM and len(operands) == 2 and isinstance(operands[1], Variable):
            # The variable is an array after a starting number, and a number after another variable.
            return self._listed(operands[::-1]) if isinstance(operands[0], Literal) else self._sequence(operands)
        if symbol is Operator.SUM or (symbol in (Operator.MIN, Operator.MAX) and len(operands) == 1):
            return self._sequence(operands)
        return self._listed(operands)
