"""Arithmetic that a scenario may contain. It is parsed against a whitelist and never executed."""

import ast
import math
import re
from collections.abc import Callable
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from invasim.arrays import Floats
from invasim.errors import InputError, unknown
from invasim.settings.names import id_key

MAX_LENGTH = 2000
MAX_DEPTH = 100

Lookup: TypeAlias = Callable[[str], NDArray[Any]]
Term: TypeAlias = Callable[[Lookup], NDArray[Any]]

_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Not: np.logical_not,
    ast.And: lambda *values: reduce(np.logical_and, values),
    ast.Or: lambda *values: reduce(np.logical_or, values),
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}

# Each with the number of arguments that it takes.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "abs": (np.abs, 1),
    "ceil": (np.ceil, 1),
    "floor": (np.floor, 1),
    "sqrt": (np.sqrt, 1),
    "exp": (np.exp, 1),
    "log": (np.log, 1),
    "log10": (np.log10, 1),
    "expit": (lambda x: 1 / (1 + np.exp(-x)), 1),
    "logit": (lambda p: np.log(p / (1 - p)), 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
}


class Formula:
    """A parsed expression: the `names` that it reads, and its value given theirs.

    A call of `count` is read like a name, which `counted_in` recognises.
    """

    def __init__(self, text: str, *, of_numbers: bool = False) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"an expression may have at most {MAX_LENGTH:,} characters.")
        self.text = text
        self.names: set[str] = set()
        self.sought: set[tuple[str, Any]] = set()
        """Each name that is tested for being equal to a literal, with that literal."""
        self._operators = _OPERATORS | {ast.Div: _share} if of_numbers else _OPERATORS
        self._term = self._translate(_parse(text), depth=0)

    @cached_property
    def of_numbers(self) -> "Formula":
        """The same, but that 0 / 0 is 0, as a share of an empty site should be."""
        return Formula(self.text, of_numbers=True)

    def __reduce__(self) -> tuple[type["Formula"], tuple[str]]:
        return Formula, (self.text,)

    def __call__(self, lookup: Lookup) -> Floats:
        # Whoever uses the value reports a NaN or an infinity, with the site where it arose.
        with np.errstate(all="ignore"):
            return _as_numbers(self._term(lookup))

    def _translate(self, node: ast.expr, depth: int) -> Term:
        if depth > MAX_DEPTH:
            raise InputError(f"an expression may be nested at most {MAX_DEPTH} deep.")

        def terms(*nodes: ast.expr) -> list[Term]:
            return [self._translate(inner, depth + 1) for inner in nodes]

        match node:
            case ast.Constant(value=str() | int() | float() as value):
                constant = _constant(value)
                return lambda lookup: constant
            case ast.Name(id=name):
                self.names.add(name)
                return lambda lookup: lookup(name)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _numeric(_OPERATORS[type(op)], terms(operand))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _numeric(self._operators[type(op)], terms(left, right))
            case ast.BoolOp(op=op, values=values):
                return _numeric(_OPERATORS[type(op)], terms(*values))
            case ast.Call(func=ast.Name(id="count"), args=arguments, keywords=[]):
                self.names.add(call := _count_of(arguments))
                return lambda lookup: lookup(call)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return _numeric(_function(name, len(arguments)), terms(*arguments))
            case ast.Compare(
                left=left,
                ops=[ast.In() | ast.NotIn() as op],
                comparators=[ast.List(elts=options) | ast.Tuple(elts=options)],
            ) if options:
                return self._is_among(left, options, isinstance(op, ast.In), depth)
            case ast.Compare(left=left, ops=[ast.Eq() | ast.NotEq() as op], comparators=others):
                return self._is_among(left, others, isinstance(op, ast.Eq), depth)
            case ast.Compare(left=left, ops=ops, comparators=others) if not any(
                isinstance(op, ast.In | ast.NotIn | ast.Is | ast.IsNot) for op in ops
            ):
                pairs = pairwise(terms(left, *others))
                tests = [_comparison(op, *pair) for op, pair in zip(ops, pairs, strict=True)]
                return _numeric(_OPERATORS[ast.And], tests)
        raise InputError(
            f'"{self.text}" is not plain arithmetic. Use numbers, names, + - * / ^ %, comparisons, '
            f"in [...], and, or, not, and the functions {', '.join(_FUNCTIONS)}, count."
        )

    def _is_among(self, left: ast.expr, options: list[ast.expr], wanted: bool, depth: int) -> Term:
        terms = [self._translate(node, depth + 1) for node in (left, *options)]
        literals = [node.value for node in options if isinstance(node, ast.Constant)]
        if not isinstance(left, ast.Name) or len(literals) < len(options):
            return _membership(*terms, wanted=wanted)
        self.sought.update((left.id, literal) for literal in literals)
        if left.id != "id":
            return _membership(*terms, wanted=wanted)
        keys = [id_key(literal) for literal in literals]
        numbers = [int(key) for key in keys if key.isdecimal()]
        return lambda lookup: (
            np.isin(ids := lookup("id"), keys if _is_text(ids) else numbers) == wanted
        )


def counted_in(name: str) -> str | None:
    """The stage or group, if one of a formula's `names` is a call of `count`."""
    return ast.literal_eval(name[6:-1]) if name.startswith("count(") else None


def _count_of(arguments: list[ast.expr]) -> str:
    match arguments:
        case [ast.Name(id=name)] | [ast.Constant(value=str() as name)]:
            return f"count({name!r})"
    raise InputError("count() takes one stage or group, as in count(adults) or count('age-1').")


def _share(part: Any, whole: Any) -> Any:
    return part / (whole + ((part == 0) & (whole == 0)))


def _parse(text: str) -> ast.expr:
    # ^ is a power, as in R. It is rewritten before parsing, so that it binds like one.
    python = re.sub(r"""('[^']*'|"[^"]*")|\^""", lambda found: found[1] or "**", text)
    try:
        return ast.parse(python.strip().replace("\n", " "), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        fix = "Check its brackets and operators."
        if re.search(r"\blambda\b", text):
            fix = 'The name "lambda" is reserved, so choose another.'
        raise InputError(f'cannot read the expression "{text}". {fix}') from None


def _constant(value: str | float) -> NDArray[Any]:
    if isinstance(value, str):
        return np.asarray(value)
    if not math.isfinite(number := float(str(value)) if type(value) is int else float(value)):
        raise InputError("a number in this expression is too large.")
    return np.asarray(number)


def _function(name: str, arguments: int) -> Callable[..., Any]:
    if name not in _FUNCTIONS:
        raise unknown("function", name, [*_FUNCTIONS, "count"])
    function, expected = _FUNCTIONS[name]
    if arguments != expected:
        raise InputError(f"{name}() takes {expected} argument(s), not {arguments}.")
    return function


def _is_text(values: NDArray[Any]) -> bool:
    return isinstance(values, np.ndarray | np.generic) and values.dtype.kind == "U"


def _as_numbers(values: NDArray[Any]) -> Floats:
    if _is_text(values):
        raise InputError(f'a number is needed, but this is text, such as "{values.flat[0]}".')
    if isinstance(values, NDArrayOperatorsMixin):  # an optimiser's, which records its arithmetic
        return values
    return np.asarray(values, dtype=np.float64)


def _numeric(function: Callable[..., Any], terms: list[Term]) -> Term:
    return lambda lookup: function(*(_as_numbers(term(lookup)) for term in terms))


def _comparison(op: ast.cmpop, left: Term, right: Term) -> Term:
    if isinstance(op, ast.Eq | ast.NotEq):
        return _membership(left, right, wanted=isinstance(op, ast.Eq))
    return _numeric(_OPERATORS[type(op)], [left, right])


def _membership(subject: Term, *options: Term, wanted: bool) -> Term:
    def test(lookup: Lookup) -> NDArray[Any]:
        values, found = subject(lookup), np.asarray(False)
        for option in (term(lookup) for term in options):
            if _is_text(option) != _is_text(values):
                raise InputError("text is compared with a number. Put text, only, in 'quotes'.")
            found = found | (values == option)
        return found == wanted

    return test
