"""What a table of visits says of the rates and the sites, and a scenario if it comes with none."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from invasim.agents.monitoring.patrol import Order, route
from invasim.analyses.estimate.absence import visits_to_prove
from invasim.analyses.estimate.analysis import SETS
from invasim.analyses.estimate.visits import EFFORT, NO_FIND, REMOVAL, SITE, STEP, Visits, sightings
from invasim.arrays import Floats
from invasim.errors import InputError
from invasim.estimation.field_records import NOTHING, Past, Records
from invasim.estimation.likelihood import Likelihood
from invasim.estimation.occupancy import OccupancyModel
from invasim.estimation.updating import Belief, ImpossibleRecordsError, updated
from invasim.experiments.results.statistics import QUANTILES
from invasim.experiments.scenario.documents import Document
from invasim.gis_data.tables import Table
from invasim.rules.automaton import states_of
from invasim.rules.control.surveys import found_with

_DRAWS = 4000

_ANY_CHANCE = {"distribution": "beta", "shape1": 1, "shape2": 1}


def occupancy_estimates(
    visits: Visits, priority: Order | None, confidence: float
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The tables, and other facts. Without a `priority`, the order is by state alone."""
    model, looks = visits.model, visits.looks
    beliefs = _beliefs(visits)
    belief, states = beliefs[-1], beliefs[-1].states
    assert states is not None
    draws, scores = belief.draws(model, _DRAWS)[0], states_of(states[..., 1:])
    order = np.argsort(-scores.round(9), kind="stable")
    if priority:
        order = route(priority, scores, np.ones(scores.shape, bool), model.landscape)
    coming = _next_season(model, states, draws[:SETS], len(beliefs))
    sites = {
        "site": visits.sites,
        "looks": np.bincount(looks["site"], minlength=len(visits.sites)),
        **{f"chance_{state}": states[0, :, n] for n, state in enumerate(model.states)},
        "mean_state": scores[0],
        **{f"next_{state}": coming[:, n] for n, state in enumerate(model.states)},
        "order": np.argsort(order[0]) + 1,
    }
    survey = looks["survey"].mode()[0]
    effort = float(looks.loc[looks["survey"] == survey, "effort"].median())
    rates = model.surveys[survey].rates(model.supposing(draws[:SETS], int(looks["step"].max())))
    needed = visits_to_prove(states[0], 1 - found_with(np.array(effort), *rates), confidence)
    sites["looks_to_prove"] = np.nan if needed is None else needed
    tables = {"sites": pd.DataFrame(sites), "years": _years(visits, beliefs)}
    if names := list(model.prior.names):
        tables["parameters"] = _parameters(model, belief, draws)
        tables["parameter_sets"] = pd.DataFrame(draws[:SETS], columns=names)
    facts = {
        "states": model.states,
        "parameters": names,
        "priority": priority,
        "chance_gone": float(belief.chance_gone[0]),
        "confidence": confidence,
        "usual_effort": effort,
        "enough_points": float(min(one.enough_points[0] for one in beliefs)),
        "is_repeated": bool(looks.duplicated(["year", "site"]).any()),
    }
    return tables, facts


def _beliefs(visits: Visits) -> list[Belief]:
    beliefs = [Belief.before_any_record(visits.model, 1)]
    for records in visits.records():
        try:
            beliefs.append(updated(visits.model, beliefs[-1], records))
        except ImpossibleRecordsError as error:
            raise InputError(
                f"{visits.table.name}: in {visits.first_year + records.year}, the rules give no "
                f"chance to what was seen at site {visits.sites[error.site]}. Correct its rows, or "
                "add the change of state or the mistake that would explain them."
            ) from None
    return beliefs[1:]


def _next_season(model: OccupancyModel, states: Floats, draws: Floats, year: int) -> Floats:
    """[site, state], after the off-season."""
    passing = Likelihood(model, Past(states).then(Records(year), states), 1, off_season_only=True)
    return passing(np.zeros(1, np.int64), draws[None], by_state=True)[1][0, :, 0].mean(axis=2)


def _parameters(model: OccupancyModel, belief: Belief, draws: Floats) -> pd.DataFrame:
    scores = ndtri(np.array(list(QUANTILES.values())))[:, None] * np.ones(draws.shape[1])
    spreads = np.sqrt(belief.covariance[0].diagonal())
    ends, before = (model.prior.values(s) for s in (belief.mean + spreads * scores, scores))
    columns = {"parameter": model.prior.names, "mean": belief.values[0], "sd": draws.std(axis=0)}
    columns |= dict(zip(QUANTILES, ends, strict=True))
    priors = {"prior_q025": before[0], "prior_q975": before[-1], "narrowing": 1 - spreads}
    return pd.DataFrame(columns | priors)


def _years(visits: Visits, beliefs: Sequence[Belief]) -> pd.DataFrame:
    """Each as it was believed at the time."""
    looks, years = visits.looks, range(len(beliefs))

    def sites_among(rows: pd.DataFrame) -> Any:
        return rows.groupby("year")["site"].nunique().reindex(years, fill_value=0)

    states = np.concatenate([one.states for one in beliefs if one.states is not None])
    columns = {
        "year": np.add(years, visits.first_year),
        "sites_searched": sites_among(looks),
        "sites_with_finds": sites_among(looks[looks["seen"] > NOTHING]),
        "sites_invaded": (1 - states[..., 0]).sum(axis=1),
        "chance_gone": [one.chance_gone[0] for one in beliefs],
    }
    return pd.DataFrame(columns).reset_index(drop=True)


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
