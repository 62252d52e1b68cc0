"""The `[owners]` table: who they are, what they can do in a year, and what they can be offered."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import ConfigDict, Field, PlainValidator, field_validator, model_validator

from invasim.agents.own_keys import require_keys_suit
from invasim.agents.owners.payoffs import PAYOFFS
from invasim.arrays import Floats
from invasim.errors import InputError, unknown
from invasim.gis_data.sources import FeatureSource
from invasim.rules.control.methods import MethodName
from invasim.settings.base import EntryName, Registry, Settings, is_built_in, refuse_keys
from invasim.settings.calendar import Months
from invasim.settings.expressions import Formula
from invasim.settings.rates import NonNegative, PerStage, Total, Zone
from invasim.settings.stages import ALL_STAGES, Stages
from invasim.settings.units import Distance

Criterion = Literal["expected_utility", "maximin", "maximax"]
RECIPROCAL = ("tit_for_tat", "grim_trigger")
BUILT_IN_RULES = (
    "fixed",
    *get_args(Criterion),
    "best_response",
    "imitation",
    *RECIPROCAL,
    "learning",
)

LANDOWNERS: Registry[type[Any]] = Registry("owner's rule")
"""Users' subclasses of `Landowner`. They come before a built-in rule of the same name."""

REWARDED = ("harvest_rate", "effort", "neighbours_rate", "neighbours_effort")

MAX_ACTIONS = 50


class Action(Settings):
    """In each step of the season, harvest with a chance, release some, or use a `method`."""

    harvest: float = Field(default=0, ge=0, le=1)
    stock: float = Field(default=0, ge=0, le=1e12)
    method: MethodName | None = None
    effort: float = Field(default=1, ge=0, le=1e12)

    @model_validator(mode="before")
    @classmethod
    def _from_a_rate(cls, written: Any) -> Any:
        if isinstance(written, dict | cls):
            return written
        if (
            isinstance(written, bool)
            or not isinstance(written, int | float)
            or not 0 <= written <= 1
        ):
            raise InputError(
                f"an action is a harvest rate from 0 to 1, or a table such as {{ stock = 20 }}, "
                f"and not {written!r}."
            )
        return {"harvest": written}

    @model_validator(mode="after")
    def _effort_has_a_method(self) -> Self:
        if self.method is None:
            refuse_keys(self, {"effort"}, "applies only with a `method`")
        return self

    @property
    def amounts(self) -> tuple[float, float, float, str]:
        """The same for actions that do the same. They sort from the least work to the most."""
        effort = self.effort if self.method else 0
        return self.stock, self.harvest, effort, str(self.method) if effort else ""

    def __str__(self) -> str:
        parts = [f"harvest {100 * self.harvest:.6g}%"] * (self.harvest > 0)
        parts += [f"{self.method} at effort {self.effort:.6g}"] * bool(self.amounts[2])
        return ", ".join(parts + [f"stock {self.stock:,.6g}"] * (self.stock > 0)) or "no harvest"


class Incentives(Settings):
    """What the manager pays: for each individual harvested, and as a share of harvest costs."""

    bounty: float = Field(default=0, ge=0)
    cost_share: float = Field(default=0, ge=0, le=1)

    def due(self, harvest: Floats, harvest_cost: Floats) -> Floats:
        return self.bounty * harvest + self.cost_share * harvest_cost


class Conduct(Settings):
    """The keys that an alternative can change. Any others are those of a user's class."""

    model_config = ConfigDict(extra="allow")

    rule: EntryName = "fixed"
    action: Action | None = None
    horizon: int | None = Field(default=None, ge=1)
    access: bool = True
    retaliation: Action | None = None
    exploration: float = Field(default=0.1, ge=0, le=1)

    @field_validator("rule")
    @classmethod
    def _known_rule(cls, name: str) -> str:
        if name not in (known := [*BUILT_IN_RULES, *LANDOWNERS]):
            raise unknown("rule", name, known, "Your own are loaded with --plugin FILE.")
        return name

    @property
    def own_class(self) -> type[Any] | None:
        return LANDOWNERS.get(self.rule) if self.rule in LANDOWNERS else None

    def changed_by(self, other: "Conduct") -> "Conduct":
        """Naming an action and no rule fixes that action."""
        given = other.model_fields_set | ({"rule"} if other.action else set())
        keys = {k: getattr(other if k in given else self, k) for k in Conduct.model_fields}
        kept = self.model_extra if keys["rule"] == self.rule else None
        return Conduct(**keys, **{**(kept or {}), **(other.model_extra or {})})


def _formula(written: Any) -> Formula:
    if not isinstance(written, str):
        raise InputError('this must be an expression in quotes, such as "revenue - cost".')
    return Formula(written)


class OwnerSettings(Conduct, FeatureSource):
    territory: Zone | None = None
    attribute: str | None = None
    file: str | None = None
    id: str | None = None

    type: EntryName | None = None
    payoff: Annotated[Formula, PlainValidator(_formula)] | None = None
    weights: list[Total] = Field(default=[Total.parse(1)] * 2, min_length=2)
    census: Literal["end", "before_harvest"] = "end"

    actions: list[Action] = Field(default_factory=list, max_length=MAX_ACTIONS)
    stages: Stages = ALL_STAGES
    months: Months = Months()
    cost: NonNegative = NonNegative.parse(0)
    site_cost: NonNegative = NonNegative.parse(0)
    stocking_cost: Total = Total.parse(0)
    revenue: PerStage[NonNegative] = 0  # type: ignore[assignment]
    damage: PerStage[NonNegative] = 0  # type: ignore[assignment]
    discount: Total = Total.parse(0)
    neighbours_within: Distance = 1
    reward: Annotated[Formula, PlainValidator(_formula)] | None = None
    budget: Total | None = None

    @model_validator(mode="before")
    @classmethod
    def _method_is_in_an_action(cls, written: Any) -> Any:
        if isinstance(written, dict) and "method" in written:
            raise InputError(
                "a `method` goes in an action, as in "
                f'action = {{ method = "{written["method"]}", effort = 1 }}.'
            )
        return written

    @field_validator("type")
    @classmethod
    def _known_type(cls, name: str | None) -> str | None:
        if name is not None:
            PAYOFFS.get(name)
        return name

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        require_keys_suit(self, self.own_class, type(self).model_fields)
        if [self.territory, self.attribute, self.file].count(None) != 2:
            raise InputError(
                "say whose land is whose with one of `territory`, `attribute` and `file`."
            )
        if self.file is None:
            refuse_keys(self, {"id", *FeatureSource.model_fields}, "applies only with a `file`")
        if (self.type is None) == (self.payoff is None):
            raise InputError('give a `type`, such as "environmentalist", or else a `payoff`.')
        if self.type and is_built_in(PAYOFFS.get(self.type)) and len(self.weights) != 2:
            raise InputError("give two `weights`: on what this type values, and on its costs.")
        if self.payoff and "weights" in self.model_fields_set:
            raise InputError("`weights` does not apply with a `payoff`. Write them into it.")
        if len({action.amounts for action in self.actions}) < len(self.actions):
            raise InputError("`actions` lists the same action twice.")
        if not self.own_class:
            refuse_keys(self, {"budget"}, "applies only if the `rule` is your own Landowner class")
        self.require_able(self)
        return self

    def require_able(self, conduct: Conduct) -> None:
        is_told = conduct.rule in RECIPROCAL and conduct.action and conduct.retaliation
        if not (conduct.rule == "fixed" or conduct.own_class or is_told or self.actions):
            raise InputError(f'the rule "{conduct.rule}" needs `actions` to choose among.')
