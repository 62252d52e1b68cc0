"""The attributes of a user's Landowner or Manager class, as keys of a scenario."""

import copy
import inspect
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, get_type_hints

import numpy as np
from pydantic import TypeAdapter, ValidationError

from invasim.errors import InputError, located, unknown
from invasim.settings.base import Settings, is_built_in
from invasim.settings.rates import Expression


def require_keys_suit(settings: Settings, kind: type[Any] | None, others: Iterable[str]) -> None:
    """Keys beyond the table's own must be the class's attributes, of the types that it gives."""
    given, parts = settings.model_extra or {}, _users_classes(kind) if kind else []
    names = [
        name
        for part in parts
        for name in (*vars(part), *inspect.get_annotations(part))
        if not name.startswith("_") and not callable(getattr(part, name, None))
    ]
    for key in given:
        if key not in names:
            raise unknown("key", key, dict.fromkeys([*others, *names]))
    for part in parts:
        if "__init__" in vars(part) and not inspect.getfullargspec(part.__init__).varargs:
            raise InputError(
                f"the model makes each {part.__name__}, so move what its `__init__` does to "
                "`setup`."
            )
    for key, hint in _hints(parts).items():
        if key in given:
            with located(key):
                _require_type(given[key], hint)


def set_keys(agent: Any, settings: Settings, budget: Expression | None) -> None:
    """As they were written, since such a class deals in plain numbers."""
    for name, value in (settings.model_extra or {}).items():
        setattr(agent, name, copy.deepcopy(value))
    if budget is not None:
        agent.budget = budget.text if budget.formula.names else float(budget.formula(np.asarray))


def is_a_key(agent: Any, name: str | None) -> bool:
    return any(name in inspect.get_annotations(part) for part in _users_classes(type(agent)))


def _require_type(written: Any, hint: Any) -> None:
    adapter = TypeAdapter(list[hint], config=Settings.model_config)  # a dataclass takes no config
    try:
        (value,) = adapter.validate_python([written])
    except ValidationError as errors:
        problem = errors.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(problem.replace("Input should", "this must")) from None
    if isinstance(value, Expression) and not (
        isinstance(written, str) or value.bounds.low <= written <= value.bounds.high
    ):
        raise InputError(f"this is {written}, but {value.bounds.demand}.")


def _users_classes(kind: type[Any]) -> list[type[Any]]:
    return [part for part in kind.__mro__ if hasattr(part, "work") and not is_built_in(part)]


def _hints(parts: list[type[Any]]) -> dict[str, Any]:
    with suppress(NameError):  # of a name in quotes that only the user's function knew
        return get_type_hints(parts[0]) if parts else {}
    return {}
