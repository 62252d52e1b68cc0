"""Reading an `[[alternatives]]` table, which stands for one alternative or for many."""

import math
import re
from collections.abc import Mapping
from itertools import product
from typing import Any

from invasim.agents import priority  # noqa: F401 (importing a strategy registers it)
from invasim.agents.strategies import DEFAULT_STRATEGY, STRATEGIES
from invasim.errors import InputError, unknown
from invasim.model.blueprint import Alternative

MAX_ALTERNATIVES = 1000


def expand(table: Any) -> list[Alternative]:
    """One alternative for each combination of the values of the keys that hold lists."""
    if not isinstance(table, Mapping):
        raise InputError("this must be a table. Write [[alternatives]] above each.")
    choices = {key: value if isinstance(value, list) else [value] for key, value in table.items()}
    if empty := [key for key, values in choices.items() if not values]:
        raise InputError(f"`{empty[0]}` is an empty list.")
    require_few_enough(math.prod(map(len, choices.values())))
    return [
        read_alternative(dict(zip(choices, one, strict=True))) for one in product(*choices.values())
    ]


def require_few_enough(alternatives: int) -> None:
    if alternatives > MAX_ALTERNATIVES:
        raise InputError(
            f"this makes {alternatives:,} alternatives, and the limit is {MAX_ALTERNATIVES:,}."
        )


def read_alternative(keys: dict[str, Any]) -> Alternative:
    own = ("name", "group", "strategy")
    settings = {key: value for key, value in keys.items() if key not in own}
    implied = "combined" if "actions" in keys else DEFAULT_STRATEGY if settings else "no_action"
    kind = STRATEGIES.get(keys.get("strategy", implied))
    for key in settings:
        if key not in kind.model_fields:
            raise unknown("key", key, [*own, *kind.model_fields])
    strategy = kind.model_validate(settings)
    group = _filled_in(keys, "group") if "group" in keys else strategy.effort_level
    return Alternative(_filled_in(keys, "name"), strategy, group, keys)


def _filled_in(keys: dict[str, Any], key: str) -> str:
    template = keys.get(key)
    if not isinstance(template, str) or not template.strip():
        raise InputError(f"give a `{key}` in quotes.")

    def value(placeholder: re.Match[str]) -> str:
        if placeholder[1] not in keys:
            raise unknown(f"placeholder in the {key},", placeholder[1], keys)
        return str(keys[placeholder[1]])

    return re.sub(r"\{(\w+)\}", value, template)
