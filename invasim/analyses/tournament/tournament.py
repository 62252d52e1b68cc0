"""A round robin among landowners' rules, in which each pairing is one alternative."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from invasim.agents.owners.repeated import stances
from invasim.agents.owners.roster import Roster
from invasim.agents.owners.settings import BUILT_IN_RULES, LANDOWNERS, RECIPROCAL, Action, Conduct
from invasim.analyses.tournament.analysis import TOURNAMENT, TournamentFacts
from invasim.arrays import ByRun, exceeds
from invasim.errors import InputError, as_names, first_repeated, listing, located, unknown
from invasim.experiments.analysis import with_offered
from invasim.experiments.ensemble.dispatch import Resources
from invasim.experiments.ensemble.running import run_ensemble
from invasim.experiments.outcomes import Goal, Measure, Outcome
from invasim.experiments.results.monte_carlo_error import Precision
from invasim.experiments.results.record import describe_run, fingerprinted
from invasim.experiments.results.results import Results, extended
from invasim.experiments.results.statistics import Tiled
from invasim.experiments.scenario.loading import Location, Scenario, Source, as_scenario
from invasim.experiments.scenario.objects import as_data
from invasim.experiments.storage.saving import carry_out
from invasim.model.blueprint import Alternative

MAX_RULES = 20

Stances = dict[int, tuple[Action, Action]]

_ALWAYS = ("always_cooperate", "always_defect")
_USUAL = (*_ALWAYS, *RECIPROCAL, "imitation", "learning")
_CERTAIN = {*_ALWAYS, *RECIPROCAL}
_RUNS_OF_CHANCE = 30
_SIDES = ("payoff_to_side_1", "payoff_to_side_2")


def tournament(
    scenario: Scenario | Source,
    rules: Iterable[str | type[Any]] | None = None,
    *,
    alternative: str | None = None,
    out: Location | None = None,
    force: bool = False,
    workers: int | None = None,
    progress: bool = True,
) -> Results:
    """Play each of some landowners' rules against each, and rank them by their mean payoff.

    The players are split into two sides, and each rule takes both sides in turn. The results are a
    run of the pairings, with "standings" and "pairings" among their `tables`.

    Args:
        scenario: one with two players or more, or anything that `load_scenario` takes.
        rules: names or `Landowner` subclasses. By default: "always_cooperate", "always_defect",
            those for repeated play, and any class that the scenario uses.
        alternative: the one that the manager follows, or a plan. By default, the first.
        out, force, workers, progress: as for `run`.

    Example::

        invasim.tournament("neighbours", ["tit_for_tat", "always_defect"]).tables["standings"]
    """
    scenario = with_offered(as_scenario(scenario), alternative, workers, progress=progress)
    with located(scenario.label):
        if (roster := scenario.roster) is None or len(roster.players) < 2:
            raise InputError(
                "a tournament needs two players or more. A player is one of the [owners] that has "
                "some sites, and two or more `actions`."
            )
        base, names, sides = (
            scenario.alternative(alternative),
            _entrants(rules, scenario),
            _sides(roster),
        )
    if scenario.run.replicates is None and scenario.runs < _RUNS_OF_CHANCE and {*names} - _CERTAIN:
        # The expected engine runs once, but these rules may draw lots.
        scenario = scenario.with_run(replicates=math.ceil(_RUNS_OF_CHANCE / scenario.runs))
    ways = _stances(base, roster)
    pairings = [_pairing(base, roster, pair, sides, ways) for pair in product(names, repeat=2)]
    members = [[roster.names[owner] for owner in side] for side in sides]
    measures = {name: _SidePayoff(owners=own) for name, own in zip(_SIDES, members, strict=True)}
    scenario = replace(
        scenario.with_alternatives(pairings), objectives={**scenario.objectives, **measures}
    )
    record = describe_run(scenario, played := [one.name for one in pairings])
    record["tables"] += ["standings.csv", "pairings.csv"]
    shown = [*map(list, dict.fromkeys((str(one), str(other)) for one, other in ways.values()))]
    facts = TournamentFacts(under=base.name, rules=names, sides=members, stances=shown)
    record = fingerprinted(TOURNAMENT.with_facts(record, facts))

    def work(resources: Resources) -> Results:
        results = run_ensemble(scenario, played, resources)
        return extended(results, record, _tables(results, names))

    return carry_out(work, record, Resources(workers), out=out, force=force, progress=progress)


class _SidePayoff(Measure, base=True):
    goal: Goal = "maximise"
    owners: list[str]

    @property
    def meaning(self) -> str:
        return f"mean payoff to {listing(self.owners, most=4)}"

    def value(self, outcome: Outcome) -> ByRun:
        return outcome.of_owners("payoff", self.owners) / len(self.owners)


def _entrants(rules: Iterable[str | type[Any]] | None, scenario: Scenario) -> list[str]:
    assert scenario.roster is not None
    if rules is None:
        own = (kind.settings.rule for kind in scenario.roster.kinds if kind.settings.own_class)
        return list(dict.fromkeys([*_USUAL, *own]))
    names = as_data(as_names(rules), scenario.inputs, ("rules",))  # type: ignore[arg-type]
    for name in names:
        if name not in (known := [*_ALWAYS, *BUILT_IN_RULES, *LANDOWNERS]):
            raise unknown("rule", name, known)
    if first_repeated(names) or not 2 <= len(names) <= MAX_RULES:
        raise InputError(f"name from 2 to {MAX_RULES} rules, each once.")
    return list(names)


def _sides(roster: Roster) -> list[list[int]]:
    """Each player joins the side that has fewer of its neighbours, so that the rules meet."""
    sides: list[set[int]] = [set(), set()]
    for owner in roster.players:
        near = roster.neighbours[owner].tolist()
        min(sides, key=lambda side: (len(side.intersection(near)), len(side))).add(owner)
    return [sorted(side) for side in sides]


def _stances(base: Alternative, roster: Roster) -> Stances:
    """An `action` is often what an owner does today. It is cooperation only if meant as that."""
    conduct, found = roster.conduct(base.owners), {}
    for owner in roster.players:
        is_meant = conduct[owner].rule in RECIPROCAL or conduct[owner].retaliation
        found[owner] = stances(roster, owner, conduct[owner] if is_meant else Conduct())
    return found


def _pairing(
    base: Alternative, roster: Roster, rules: tuple[str, ...], sides: list[list[int]], ways: Stances
) -> Alternative:
    owners = dict(base.owners)
    for rule, side in zip(rules, sides, strict=True):
        for owner in side:
            change: dict[str, Any] = {"rule": rule}
            if rule in _ALWAYS and rule not in LANDOWNERS:
                change = {"rule": "fixed", "action": ways[owner][_ALWAYS.index(rule)]}
            elif rule in RECIPROCAL:
                change["action"], change["retaliation"] = ways[owner]
            name = roster.names[owner]
            owners[name] = owners.get(name, Conduct()).model_copy(update=change)
    keys = {
        **base.keys,
        "name": (name := _name(*rules)),
        "owners": f"{rules[0]} by side 1; {rules[1]} by side 2",
    }
    return replace(base, name=name, group="pairings", keys=keys, owners=owners)


def _name(first: str, second: str) -> str:
    return f"{first} v {second}"


def _mean(parts: list[Tiled]) -> Tiled:
    return parts[0].map(lambda *values: np.mean(values, axis=0), *parts[1:])


def _tables(results: Results, rules: list[str]) -> dict[str, pd.DataFrame]:
    precision = Precision(results)
    against = {
        (own, other): _mean(
            [
                precision.values(_name(own, other), _SIDES[0]),
                precision.values(_name(other, own), _SIDES[1]),
            ]
        )
        for own, other in product(rules, repeat=2)
    }
    scores = [_mean([against[own, other] for other in rules]) for own in rules]
    means = np.array([float(one.mean()) for one in scores])
    ranks = 1 + exceeds(means, means[:, None]).sum(axis=1)
    gaps = (precision.estimate(one.map(np.subtract, scores[means.argmax()])) for one in scores)
    standings = {"rule": rules, "payoff": means, "rank": ranks}
    standings["clearly_behind"] = np.array([gap.high < 0 for gap in gaps]) & (ranks > 1)
    rows = [(*pair, float(values.mean())) for pair, values in against.items()]
    return {
        "standings": pd.DataFrame(standings).sort_values("rank", kind="stable", ignore_index=True),
        "pairings": pd.DataFrame(rows, columns=["rule", "against", "payoff"]),
    }
