"""The tables of a scenario file, and the checks that need no data file."""

from collections.abc import Callable
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, PlainValidator, ValidationError, field_validator, model_validator

from invasim.agents.owners.settings import OwnerSettings
from invasim.errors import InputError, first_repeated, located
from invasim.estimation.settings import BeliefSettings
from invasim.experiments.alternatives import expand, require_few_enough
from invasim.experiments.deciding import GameSettings, RankingSettings
from invasim.experiments.documents import Document, dotted
from invasim.experiments.measures import MEASURES
from invasim.experiments.outcomes import Measure
from invasim.experiments.parameters import ParameterSettings
from invasim.experiments.plans import MAX_PLANS, Request, expand_plans
from invasim.experiments.species import Species
from invasim.experiments.sweep_settings import SweepSettings
from invasim.landscapes.grid_builder import GridSettings, RasterSettings
from invasim.landscapes.layers.layer import LayerSettings
from invasim.landscapes.layers.reading import layer_settings
from invasim.landscapes.patches import PatchSettings, SiteSettings
from invasim.landscapes.rivers.settings import RiverSettings
from invasim.landscapes.settings import LandscapeSettings
from invasim.model.blueprint import Alternative
from invasim.model.engines import RunSettings
from invasim.rules.catalogue import RULES
from invasim.rules.life_table.rules import Recruitment, SurvivalAndAgeing
from invasim.rules.management import Management
from invasim.rules.methods import Method
from invasim.rules.rule import Rule
from invasim.rules.surveys import Survey
from invasim.rules.world import Noise
from invasim.settings.base import Registry, Settings, of_kind
from invasim.settings.calendar import Calendar

Table = TypeVar("Table")

RUN_COLUMNS = ("alternative", "parameter_set", "replicate")

LANDSCAPES: Registry[type[LandscapeSettings]] = Registry("kind of landscape", extensible=False)
LANDSCAPES.add("river", RiverSettings)
LANDSCAPES.add("raster", RasterSettings)
LANDSCAPES.add("grid", GridSettings)
LANDSCAPES.add("patches", PatchSettings)
LANDSCAPES.add("site", SiteSettings)


def _chosen_by(key: str, registry: Registry[Any]) -> PlainValidator:
    return PlainValidator(lambda table: of_kind(table, key, registry))


class ScenarioFile(Settings):
    name: str | None = None
    description: str = ""
    data_source: str = ""
    estimates: str | None = None
    time: Calendar
    landscape: Annotated[LandscapeSettings, _chosen_by("kind", LANDSCAPES)]
    layers: dict[str, Annotated[LayerSettings, PlainValidator(layer_settings)]] = Field(
        default_factory=dict
    )
    noise: dict[str, Annotated[Noise, PlainValidator(lambda table: Noise.parse(table))]] = Field(
        default_factory=dict
    )
    species: Species
    parameters: ParameterSettings = ParameterSettings()
    methods: dict[str, Method] = Field(default_factory=dict)
    surveys: dict[str, Survey] = Field(default_factory=dict)
    beliefs: BeliefSettings = BeliefSettings()
    owners: dict[str, OwnerSettings] = Field(default_factory=dict)
    rules: list[Annotated[Rule, _chosen_by("rule", RULES)]] = Field(default_factory=list)
    alternatives: list[Annotated[list[Alternative], PlainValidator(expand)]] = Field(min_length=1)
    objectives: dict[str, Annotated[Measure, _chosen_by("measure", MEASURES)]] = Field(min_length=1)
    plans: list[Annotated[list[Request], PlainValidator(expand_plans)]] = Field(
        default_factory=list
    )
    ranking: RankingSettings | None = None
    game: GameSettings = GameSettings()
    sweep: SweepSettings = SweepSettings()
    run: RunSettings = RunSettings()

    @property
    def every_alternative(self) -> list[Alternative]:
        return [alternative for table in self.alternatives for alternative in table]

    @property
    def every_plan(self) -> list[Request]:
        return [request for table in self.plans for request in table]

    @model_validator(mode="after")
    def _plans_can_run(self) -> Self:
        names = [one.name for one in self.every_plan]
        if len(names) > MAX_PLANS:
            raise InputError(f"plans: there are {len(names):,}, and the limit is {MAX_PLANS}.")
        if name := first_repeated([*{one.name for one in self.every_alternative}, *names]):
            raise InputError(f'plans: "{name}" is the name of another plan, or of an alternative.')
        return self

    @field_validator("objectives")
    @classmethod
    def _free_names(cls, objectives: dict[str, Measure]) -> dict[str, Measure]:
        if name := first_repeated([*RUN_COLUMNS, *objectives]):
            raise InputError(f'the name "{name}" is taken by a column of the results.')
        return objectives

    @model_validator(mode="after")
    def _life_table_has_its_rules(self) -> Self:
        kinds = [
            rule.kind for rule in self.rules if isinstance(rule, Recruitment | SurvivalAndAgeing)
        ]
        if self.species.life_table and kinds != [Recruitment.kind, SurvivalAndAgeing.kind]:
            raise InputError(
                f'rules: a life table needs rule = "{Recruitment.kind}", and later rule = '
                f'"{SurvivalAndAgeing.kind}", once each.'
            )
        return self

    @model_validator(mode="after")
    def _weights_have_objectives(self) -> Self:
        with located("ranking.weights"):
            if self.ranking:
                self.ranking.shares(list(self.objectives))
        return self

    @model_validator(mode="after")
    def _alternatives_can_run(self) -> Self:
        with located("alternatives"):
            require_few_enough(len(self.every_alternative))
            if name := first_repeated(alternative.name for alternative in self.every_alternative):
                raise InputError(
                    f'more than one is named "{name}". Put each key that holds a list into the '
                    'name, as in "{target}-{sites}".'
                )
        turns = sum(isinstance(rule, Management) for rule in self.rules)
        idle = not (
            self.owners or self.plans or any(one.is_action for one in self.every_alternative)
        )
        if turns > 1 or (turns == 0 and not idle):
            raise InputError(
                f'rules: exactly one must be rule = "management", to say when in a step managers '
                f"act. There are {turns}."
            )
        return self


def validate(document: Document) -> ScenarioFile:
    return validated(ScenarioFile.model_validate, document)


def validated(read: Callable[[Document], Table], document: Document) -> Table:
    """Raises the first problem only, since the rest often follow from it."""
    try:
        return read(document)
    except ValidationError as errors:
        error = errors.errors()[0]
    problem = error["msg"].removeprefix("Value error, ")
    if error["type"] == "missing":
        problem = "this key is missing. Add it."
    elif error["type"] in ("model_type", "dict_type"):
        problem = f"this must be a table of keys, not {_shown(error['input'])}."
    elif error["type"] == "too_short":
        problem = "this needs at least one entry."
    elif error["type"] != "value_error":
        problem = f"{problem.replace('Input should', 'this must')}, not {_shown(error['input'])}."
    raise InputError(": ".join(filter(None, [dotted(document, error["loc"]), problem])))


def _shown(written: object) -> str:
    return "a table" if isinstance(written, dict) else repr(written)[:60]
