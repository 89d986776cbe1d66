"""Arithmetic that a user writes. Python's parser reads it, and a short list of operations works it out.

Nothing in it is ever run as code.
"""

import ast
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from stations import InputError
from stations.arrays import Array

_LONGEST, _DEEPEST = 2000, 100
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_OF_ONE: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "ln": np.log,
    "log10": np.log10,
    "abs": np.abs,
    "floor": np.floor,
    "ceil": np.ceil,
    "sum": np.sum,
}
_OF_SEVERAL = {"min": np.minimum, "max": np.maximum}
_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*(?:\.\w+)*", re.ASCII)
_ALLOWED = f"numbers, names, + - * / ^, brackets and the functions {', '.join([*_OF_ONE, *_OF_SEVERAL])}"


@dataclass(frozen=True)
class Formula:
    """A formula of numbers and dotted names. A name may stand for several numbers, which `sum` adds."""

    _tree: ast.expr
    _names: tuple[str, ...]
    """The tree has an underscore and its place here for each, since `receiver.0.loss_db` is not Python."""

    @staticmethod
    @lru_cache(maxsize=256)
    def parse(text: str) -> "Formula":
        """Read a formula, and refuse all that is not arithmetic."""
        if len(text) > _LONGEST:
            raise InputError(
                f"a formula has up to {_LONGEST:,} characters; give its parts names of their own"
            )
        names: list[str] = []

        def placeholder(match: re.Match[str]) -> str:
            names.append(match[0].lower())
            return f"_{len(names) - 1}"

        plain = " ".join(text.translate({0xD7: "*", 0x2212: "-"}).replace("^", "**").split())
        try:
            if not re.fullmatch(r"[\w .,+\-*/()]+", plain, re.ASCII):
                raise SyntaxError
            with warnings.catch_warnings(action="ignore"):
                formula = Formula(ast.parse(_NAME.sub(placeholder, plain), mode="eval").body, tuple(names))
            formula._work_out(formula._tree, lambda _: np.ones(()), 0)
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            raise InputError(f"{text!r} is not a formula; one has {_ALLOWED}") from None
        return formula

    def value(self, value_of: Callable[[str], Array]) -> Array:
        """Work it out, with a function that gives each name's numbers. The result may not be finite."""
        return np.asarray(self._work_out(self._tree, value_of, 0))

    def _work_out(self, node: ast.expr, value_of: Callable[[str], Array], depth: int) -> Any:
        def parts(*nodes: ast.expr) -> list[Any]:
            values = [self._work_out(each, value_of, depth + 1) for each in nodes]
            if len({np.size(each) for each in values} - {1}) > 1:
                raise InputError("it joins keys of different numbers of tables; put each in a sum of its own")
            return values

        if depth > _DEEPEST:
            raise InputError(
                f"a formula has up to {_DEEPEST} terms in a row; give its parts names of their own"
            )
        with np.errstate(all="ignore"):
            match node:
                case ast.Constant(int(number) | float(number)):
                    return float(number)
                case ast.Name(place) if re.fullmatch(r"_\d+", place):
                    return value_of(self._names[int(place[1:])])
                case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                    return _OPERATORS[type(operator)](*parts(left, right))
                case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
                    return _OPERATORS[type(operator)](*parts(operand))
                case ast.Call(ast.Name(place), [*arguments], []) if arguments and re.fullmatch(
                    r"_\d+", place
                ):
                    name = self._names[int(place[1:])]
                    if name in _OF_ONE and len(arguments) == 1:
                        return _OF_ONE[name](*parts(*arguments))
                    if name in _OF_SEVERAL:
                        values = parts(*arguments)
                        return reduce(_OF_SEVERAL[name], values if values[1:] else np.ravel(values))
        raise SyntaxError
