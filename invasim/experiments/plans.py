"""The `[[plans]]` tables: what each optimiser is asked for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from invasim.errors import InputError
from invasim.experiments.alternatives import combinations, filled_in
from invasim.experiments.measures import AlternativeName
from invasim.experiments.spreads import Listed, Span, read_spread
from invasim.rules.methods import MethodName
from invasim.settings.base import Name, Registry, Settings, of_kind, snake_case
from invasim.settings.rates import NonNegative, Total, Zone

MAX_PLANS = 100

OPTIMISERS: Registry[type["PlanSettings"]] = Registry("optimiser", extensible=False)

Risk = Literal["mean", "minimax", "minimin", "largest", "mean_model"]


@dataclass(frozen=True)
class ObjectiveName(Name):
    """A key that names one of the scenario's objectives."""


class PlanSettings(Settings):
    time_limit: float = Field(default=300, gt=0)
    """Seconds."""

    def __init_subclass__(cls, *, base: bool = False, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not base:
            OPTIMISERS.add(snake_case(cls.__name__), cls)

    @property
    def level(self) -> str:
        """The group of alternatives that its plan is compared with."""
        return "least cost"


class Fieldwork(PlanSettings, base=True):
    """For the optimisers that choose effort themselves."""

    within: Zone = Zone.parse(1)
    most: NonNegative | None = None
    delay: int = Field(default=0, ge=0)
    years: int | None = Field(default=None, ge=1)
    every: int = Field(default=1, ge=1)

    def period(self, all_years: int) -> range:
        return range(self.delay, min(all_years, self.delay + (self.years or all_years)))

    def seasons(self, all_years: int) -> range:
        return self.period(all_years)[:: self.every]


class Budgeted(Fieldwork, base=True):
    method: MethodName
    objective: ObjectiveName
    budget: Total

    @property
    def level(self) -> str:
        return self.budget.as_level("budget", self.every)


class Program(Fieldwork, base=True):
    """For linear and integer programs."""

    method: MethodName
    whole: bool = False
    risk: Risk = "minimax"
    among_own_plans: bool = False
    replan: bool = False


class Placement(Budgeted, Program):
    whole: bool = True
    risk: Risk = "mean"


class Containment(Program):
    keep: ObjectiveName
    at_most: float = Field(default=0, ge=0)
    budget: Total | None = None
    objective: ObjectiveName | None = None


class Myopic(Budgeted):
    most: NonNegative = NonNegative.parse(1)


class Horizon(Budgeted):
    most: NonNegative = NonNegative.parse(1)


class Timing(Fieldwork):
    methods: list[MethodName] = Field(min_length=1)
    keep: ObjectiveName
    at_most: float = Field(gt=0)
    objective: ObjectiveName | None = None
    window: MethodName | None = None
    window_step: float = Field(default=0.1, gt=0)

    @model_validator(mode="after")
    def _methods_agree(self) -> Self:
        if len(set(self.methods)) < len(self.methods):
            raise InputError("name each of the `methods` once.")
        if self.window is not None and self.window not in self.methods:
            raise InputError("`window` must name one of the `methods`.")
        return self


def _choices(written: Any) -> Listed | Span:
    """A range takes whole numbers if both its ends are written so."""
    if not isinstance(written, list | Mapping) or "distribution" in written:
        raise InputError("give a list, or `min` and `max`, or `from`, `to` and `by`.")
    if isinstance(spread := read_spread(written), Span):
        return replace(spread, is_whole=spread.has_whole_ends)
    assert isinstance(spread, Listed)
    if any(isinstance(value, list | dict) for value in spread.values):
        raise InputError("each choice must be one value. For a table's key, use a dotted name.")
    return spread


class Tuning(PlanSettings, base=True):
    """For the optimisers that choose the settings of one of the alternatives."""

    alternative: AlternativeName
    keep: ObjectiveName | None = None
    at_most: float | None = None
    at_least: float | None = None
    chance: float | None = Field(default=None, gt=0, le=1)

    @model_validator(mode="after")
    def _target_is_whole(self) -> Self:
        bounds = [self.at_most, self.at_least]
        if 2 - bounds.count(None) != (self.keep is not None):
            raise InputError("a target is `keep` with one of `at_most` and `at_least`.")
        if self.chance is not None and self.keep is None:
            raise InputError("`chance` applies only with a target to `keep`.")
        return self


class Search(Tuning):
    objective: ObjectiveName
    vary: dict[str, Annotated[Any, PlainValidator(_choices)]] = Field(min_length=1)
    tries: int = Field(default=40, ge=2, le=10_000)


class LeastBudget(Tuning):
    keep: ObjectiveName
    setting: str = "budget"
    up_to: float = Field(gt=0)


@dataclass(frozen=True)
class Request:
    """One plan to be found."""

    name: str
    settings: PlanSettings
    group: str | None
    keys: Mapping[str, Any]
    """Its table, with one value in place of each list."""
    family: str
    """The name of that table."""

    @property
    def optimiser(self) -> str:
        return str(self.keys["optimiser"])


def expand_plans(table: Any) -> list[Request]:
    """One plan for each combination of the keys that hold lists. Their values join its name."""
    if not isinstance(table, Mapping):
        raise InputError("this must be a table. Write [[plans]] above each.")
    listed = [key for key, value in table.items() if isinstance(value, list) and key != "methods"]
    requests = []
    for keys in combinations(table, listed):
        name = filled_in(keys, "name")
        name += "".join(f"-{keys[key]}" for key in listed if f"{{{key}}}" not in keys["name"])
        own = {key: value for key, value in keys.items() if key not in ("name", "group")}
        group = filled_in(keys, "group") if "group" in keys else None
        settings = of_kind(own, "optimiser", OPTIMISERS)
        requests.append(Request(name, settings, group, keys, keys["name"]))
    return requests
