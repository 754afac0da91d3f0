"""The arithmetic that case files use to convert their units. Anything else is a ValueError."""

import re
from collections.abc import Callable, Mapping
from math import prod

import numpy as np

from gridbrake.arrays import Floats, Indices

_TOKEN = re.compile(
    r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S"
)
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_MOST_NUMBERS = 20_000_000
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "true": 1.0, "false": 0.0}


def evaluate(text: str, variables: Mapping[str, Floats]) -> Floats:
    """The value of an expression, always as a matrix."""
    parser = _Parser(text, variables)
    with np.errstate(all="ignore"):
        value = parser.sum()
    parser.expect("")
    return value


def assign(name: str, subscripts: str, value: Floats, variables: Mapping[str, Floats]) -> None:
    """Carry out `name(rows, columns) = value`."""
    if name not in variables:
        raise ValueError(f"{name} is not defined")
    parser = _Parser(subscripts, variables)
    rows, columns = parser.subscripts(variables[name])
    parser.expect("")
    if value.size != 1 and value.shape != (len(rows), len(columns)):
        raise ValueError("the two sides differ in size")
    variables[name][np.ix_(rows, columns)] = value


def _bounded(size: int) -> None:
    """A few short statements could otherwise double a matrix until the memory is gone."""
    if size > _MOST_NUMBERS:
        raise ValueError(f"it makes a matrix of more than {_MOST_NUMBERS:,} numbers")


def _fitting(left: Floats, right: Floats) -> Floats:
    _bounded(prod(np.broadcast_shapes(left.shape, right.shape)))
    return right


class _Parser:
    def __init__(self, text: str, variables: Mapping[str, Floats]) -> None:
        self._tokens = ["", *reversed(_TOKEN.findall(text))]
        self._variables = variables

    def expect(self, token: str) -> None:
        if self._tokens[-1] != token:
            raise ValueError(f"unexpected {self._tokens[-1] or 'end of statement'}")
        self._tokens.pop()

    def sum(self) -> Floats:
        value = self._product()
        while sign := self._take("+", "-"):
            other = _fitting(value, self._product())
            value = value + other if sign == "+" else value - other
        return value

    def subscripts(self, matrix: Floats) -> tuple[Indices, Indices]:
        self.expect("(")
        rows = self._subscript(matrix.shape[0])
        self.expect(",")
        columns = self._subscript(matrix.shape[1])
        self.expect(")")
        _bounded(len(rows) * len(columns))
        return rows, columns

    def _take(self, *tokens: str) -> str:
        return self._tokens.pop() if self._tokens[-1] in tokens else ""

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while operator := self._take("*", "/", ".*", "./"):
            other = _fitting(value, self._signed(self._power))
            if other.size != 1 and (operator == "/" or (operator == "*" and value.size != 1)):
                raise ValueError("matrix algebra is not supported")
            value = value * other if "*" in operator else value / other
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        if sign := self._take("+", "-"):
            return self._signed(operand) * (-1 if sign == "-" else 1)
        return operand()

    def _power(self) -> Floats:
        value = self._atom()
        while operator := self._take("^", ".^"):
            exponent = _fitting(value, self._signed(self._atom))
            if operator == "^" and value.size * exponent.size != 1:
                raise ValueError("matrix algebra is not supported")
            value = value**exponent
        return value

    def _atom(self) -> Floats:
        if self._take("("):
            value = self.sum()
            self.expect(")")
            return value
        if self._take("["):
            parts = []
            while not self._take("]"):
                parts.append(self._atom())
                _bounded(sum(part.size for part in parts))
                self._take(",")
            return np.hstack(parts)
        token = self._tokens.pop()
        if token in self._variables:
            matrix = self._variables[token]
            if self._tokens[-1] == "(":
                return matrix[np.ix_(*self.subscripts(matrix))]
            return matrix.copy()
        if token in _FUNCTIONS and self._tokens[-1] == "(":
            return _FUNCTIONS[token](self._atom())
        if token in _CONSTANTS or re.match(r"\.?\d", token):
            return np.full((1, 1), float(_CONSTANTS.get(token, token)))
        raise ValueError(f"{token or 'an empty value'} is not a number or a known name")

    def _subscript(self, size: int) -> Indices:
        if self._take(":"):
            return np.arange(size)
        numbers = self._position(size)
        last = self._position(size) if self._take(":") else None
        for given in (numbers, numbers if last is None else last):
            if not ((given >= 1) & (given <= size) & (given == given.round())).all():
                raise ValueError(f"an index is not a whole number from 1 to {size}")
        if last is not None:
            return np.arange(int(numbers.item()) - 1, int(last.item()))
        return numbers.ravel().astype(np.intp) - 1

    def _position(self, size: int) -> Floats:
        return np.full((1, 1), float(size)) if self._take("end") else self.sum()
