"""Reading a scenario's landowners, and checking whatever refers to them."""

import numpy as np

from invasim.agents.owners.actions import Incentives
from invasim.agents.owners.ledger import Ledger, Valuer
from invasim.agents.owners.payoffs import AMOUNTS
from invasim.agents.owners.reading import read_roster
from invasim.agents.owners.roster import Roster
from invasim.errors import InputError, located, unknown
from invasim.experiments.measures import OfOwners
from invasim.experiments.preflight import first_step
from invasim.experiments.schema import ScenarioFile
from invasim.gis_data.files import Inputs
from invasim.rules.world import World


def read_owners(file: ScenarioFile, world: World, inputs: Inputs) -> Roster | None:
    if not file.owners:
        _require_none_wanted(file)
        return None
    step = first_step(world, np.zeros(1, np.int64))
    roster = read_roster(file.owners, world, lambda zone: step.evaluate(zone)[0, :, 0], inputs)
    for name, settings in file.owners.items():
        for used in sorted(settings.payoff.names if settings.payoff else ()):
            if used in AMOUNTS and used in world.names:
                raise InputError(
                    f'owners.{name}.payoff: here "{used}" is the owner\'s own total. Rename the '
                    "parameter or layer of that name."
                )
            if used not in (known := [*AMOUNTS, *world.names]):
                raise InputError(f"owners.{name}.payoff: {unknown('name', used, known)}")
    trial = Ledger.blank(1, len(roster)).each(lambda account: account + np.pi)
    Valuer(roster, step.scope, Incentives()).payoffs(trial)
    for alternative in file.every_alternative:
        with located(f"alternatives.{alternative.name}"):
            roster.conduct(alternative.owners)
    for name, measure in file.objectives.items():
        with located(f"objectives.{name}.owner"):
            if isinstance(measure, OfOwners) and measure.owner is not None:
                roster.positions(measure.owner)
    for name, action in file.game.want.items():
        with located(f"game.want.{name}"):
            for owner in roster.positions(name):
                if action.pair not in [one.pair for one in roster.settings[owner].actions]:
                    raise InputError(
                        f'"{action}" is not among the `actions` of {roster.names[owner]}.'
                    )
    return roster


def _require_none_wanted(file: ScenarioFile) -> None:
    keys = [
        *(f"objectives.{n}" for n, one in file.objectives.items() if isinstance(one, OfOwners)),
        *(
            f"alternatives.{one.name}.{key}"
            for one in file.every_alternative
            for key in one.keys.keys() & {"owners", *Incentives.model_fields}
        ),
        *["game"] * ("game" in file.model_fields_set),
    ]
    if keys:
        raise InputError(f"{keys[0]}: this applies only with [owners].")
