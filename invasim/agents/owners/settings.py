"""The `[owners]` table: who they are, what they can do in a year, and what they can be offered."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from invasim.agents.owners.payoffs import PAYOFFS
from invasim.arrays import Floats
from invasim.errors import InputError
from invasim.gis_data.sources import FeatureSource
from invasim.settings.base import Settings, is_built_in, refuse_keys
from invasim.settings.calendar import Months
from invasim.settings.expressions import Formula
from invasim.settings.rates import NonNegative, PerStage, Total, Zone
from invasim.settings.stages import ALL_STAGES, Stages
from invasim.settings.units import Distance

Criterion = Literal["expected_utility", "maximin", "maximax"]
HarvestRule = Literal[
    "fixed", "expected_utility", "maximin", "maximax", "best_response", "imitation"
]

MAX_ACTIONS = 50


class Action(Settings):
    """In each step of the season, harvest each individual with a chance, and release some."""

    harvest: float = Field(default=0, ge=0, le=1)
    stock: float = Field(default=0, ge=0, le=1e12)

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

    @property
    def pair(self) -> tuple[float, float]:
        return self.harvest, self.stock

    def __str__(self) -> str:
        parts = [f"harvest {100 * self.harvest:.6g}%"] * (self.harvest > 0)
        return ", ".join(parts + [f"stock {self.stock:,.6g}"] * (self.stock > 0)) or "no harvest"


class Incentives(Settings):
    """What the manager pays: for each individual harvested, and as a share of harvest costs."""

    bounty: float = Field(default=0, ge=0)
    cost_share: float = Field(default=0, ge=0, le=1)

    def due(self, harvest: Floats, harvest_cost: Floats) -> Floats:
        return self.bounty * harvest + self.cost_share * harvest_cost


class Conduct(Settings):
    """The keys that an alternative can change."""

    rule: HarvestRule = "fixed"
    action: Action | None = None
    horizon: int | None = Field(default=None, ge=1)
    access: bool = True

    def changed_by(self, other: "Conduct") -> "Conduct":
        """Naming an action and no rule fixes that action."""
        given = other.model_fields_set | ({"rule"} if other.action else set())
        return Conduct(
            **{k: getattr(other if k in given else self, k) for k in Conduct.model_fields}
        )


def _formula(written: Any) -> Formula:
    if not isinstance(written, str):
        raise InputError('this must be an expression in quotes, such as "revenue - cost".')
    return Formula(written)


class OwnerSettings(Conduct, FeatureSource):
    territory: Zone | None = None
    attribute: str | None = None
    file: str | None = None
    id: str | None = None

    type: str | None = None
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

    @field_validator("type")
    @classmethod
    def _known_type(cls, name: str | None) -> str | None:
        if name is not None:
            PAYOFFS.get(name)
        return name

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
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
        if len({action.pair for action in self.actions}) < len(self.actions):
            raise InputError("`actions` lists the same action twice.")
        self.require_able(self)
        return self

    def require_able(self, conduct: Conduct) -> None:
        if conduct.rule != "fixed" and not self.actions:
            raise InputError(f'the rule "{conduct.rule}" needs `actions` to choose among.')
