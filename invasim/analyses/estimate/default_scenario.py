"""A scenario for a table of visits that comes with none: no map, and vague priors."""

from typing import Any

import numpy as np

from invasim.analyses.estimate.visits import EFFORT, NO_FIND, REMOVAL, SITE, STEP, sightings
from invasim.errors import InputError
from invasim.experiments.scenario.documents import Document
from invasim.gis_data.tables import Table

_ANY_CHANCE = {"distribution": "beta", "shape1": 1, "shape2": 1}


def plain_scenario(table: Table) -> tuple[Document, list[str]]:
    """With the table's sites, in the order of the scenario's. They have no neighbours."""
    sites = list(dict.fromkeys(filter(None, table.words(table.one_of(SITE)))))
    survey_name, *others = set(table.words("survey")) if table.find(["survey"]) else ["visits"]
    if others:
        raise InputError(
            f"{table.name} has several surveys, so it needs a --scenario that has them."
        )
    seen = set(sightings(table))
    has_levels = bool(seen & {"2", "low", "high"})
    if not seen - {"", *NO_FIND}:
        raise InputError(
            f"nothing was ever found in {table.name}, so it cannot tell absence from poor "
            "detection. Give the chance of detection in a --scenario, or to `estimate absence`."
        )
    states = ["low", "high"] if has_levels else ["present"]
    of = {state: f"_{state}" * has_levels for state in states}
    visit = _typical(table, table.find(EFFORT)) or 1
    survey: dict[str, Any] = {
        "detection": {s: f"1 - (1 - detection{of[s]}) ^ (1 / {visit})" for s in states}
    }
    shares = {"low": "(1 - share_high)", "high": "share_high"} if has_levels else {"present": "1"}
    between = [{"from": "empty", "to": shares, "chance": "colonisation"}]
    between += [{"from": state, "to": "empty", "chance": f"loss{of[state]}"} for state in states]
    chances = ["first_occupancy", "colonisation"]
    chances += [f"{name}{of[state]}" for name in ("detection", "loss") for state in states]
    if has_levels:
        survey["mistakes"] = [{"from": "high", "to": "low", "chance": "high_seen_as_low"}]
        between.append({"from": "low", "to": "high", "chance": "growth"})
        between.append({"from": "high", "to": "low", "chance": "decline"})
        chances += ["share_high", "high_seen_as_low", "growth", "decline"]
    document: Document = {
        "name": f"Occupancy from {table.name}",
        "time": _calendar(table),
        "landscape": {"kind": "grid", "rows": 1, "columns": max(len(sites), 1), "cell": 1},
        "species": {"stages": states, "initial": {"count": 0}},
        "parameters": dict.fromkeys(chances, _ANY_CHANCE),
        "beliefs": {"start": {state: f"first_occupancy * {shares[state]}" for state in states}},
        "surveys": {survey_name: survey},
        "rules": [_rule(between) | {"months": "off-season"}, {"rule": "management"}],
        "alternatives": [{"name": "none"}],
        "objectives": {"invasion": {"measure": "mean_state"}},
    }
    if visit != 1:
        document["description"] = f"Detection is for the usual effort of a look, {visit:g}."
    if work := _typical(table, table.find([REMOVAL])):
        _add_removal(document, of, work)
    return document, sites


def _add_removal(document: Document, of: dict[str, str], work: float) -> None:
    """Its effect is the rise in the log-odds of clearing a site, for the usual amount of work."""
    effect = {"distribution": "lognormal", "meanlog": 1.5, "sdlog": 0.7}
    document["parameters"] |= {f"effect_of_removal{suffix}": effect for suffix in of.values()}
    document["parameters"]["loss_in_season"] = _ANY_CHANCE | {"shape2": 50}
    document["methods"] = {REMOVAL: {}}
    shared = {"to": "empty", "chance": "loss_in_season", "method": REMOVAL}
    changes = [shared | {"from": s, "by_effort": f"effect_of_removal{of[s]} / {work}"} for s in of]
    document["rules"].append(_rule(changes))


def _rule(changes: list[Any]) -> Document:
    return {"rule": "cellular_automaton", "changes": changes}


def _calendar(table: Table) -> Document:
    if (column := table.find(STEP)) is None:
        return {"step": "year", "years": 1}
    return {"step": 1 / 53, "years": 1, "field_season": int(table.whole_numbers(column, 53).max())}


def _typical(table: Table, column: str | None) -> float:
    values = table.numbers(column) if column else np.zeros(0)
    values = values[np.isfinite(values) & (values > 0)]
    return float(np.median(values)) if len(values) else 0.0
