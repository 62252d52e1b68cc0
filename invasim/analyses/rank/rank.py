"""Multi-criteria ranking: a weighted sum of scores, and the weights at which the winner changes."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from invasim.agents.owners.payoffs import utility
from invasim.analyses.rank.analysis import RankingSettings, Scores
from invasim.arrays import Floats, best_of, exceeds
from invasim.experiments.results.consequences import consequence_table, sign_of
from invasim.experiments.results.monte_carlo_error import Precision
from invasim.experiments.results.record import ObjectiveRecord
from invasim.experiments.results.results import Results, by_run
from invasim.experiments.results.statistics import Tiled
from invasim.experiments.scenario.documents import plain
from invasim.experiments.scenario.schema import validated


class Ranking(NamedTuple):
    """What `rank` returns. docs/reference/ranking.md lists the columns."""

    table: pd.DataFrame
    winners: pd.DataFrame
    weights: dict[str, float]
    scores: Scores


def rank(
    results: Results, weights: Mapping[str, float] | None = None, scores: Scores | None = None
) -> Ranking:
    """Rank each group's alternatives by a weighted sum of their scores on the objectives.

    Args:
        results: those of a run.
        weights: by objective. By default, those of the scenario's `[ranking]`.
        scores: "scaled" or "utility", with the same default.

    Example::

        invasim.rank(results, {"suppression": 2, "containment": 1}).table
    """
    given = {key: value for key, value in (("weights", weights), ("scores", scores)) if value}
    written = results.record["scenario"].get("ranking", {}) | plain(given)
    settings = validated(RankingSettings.model_validate, written)
    names = [objective["name"] for objective in results.record["objectives"]]
    shares, precision = settings.shares(names), Precision(results)
    objectives = results.record["objectives"]
    columns = [_scores(results, objective, settings.scores) for objective in objectives]
    means = np.transpose([[one.mean() for one in column] for column in columns]).round(14)
    sums = [
        first.map(lambda *parts: shares @ parts, *rest)
        for first, *rest in zip(*columns, strict=True)
    ]
    table = consequence_table(results)[["alternative", "group"]].assign(score=means @ shares)
    winners: list[tuple[Any, ...]] = []
    for group, rivals in table.groupby("group", sort=False):
        own, totals = rivals.index.to_numpy(), rivals["score"].to_numpy()
        best = own[totals.argmax()]
        gaps = (sums[rival].map(np.subtract, sums[best]) for rival in own)
        table.loc[own, "rank"] = 1 + exceeds(totals, totals[:, None]).sum(axis=1)
        table.loc[own, "clearly_behind"] = [precision.estimate(gap).high < 0 for gap in gaps]
        for column, name in enumerate(names if len(own) > 1 and len(names) > 1 else []):
            spans = _envelope(means[own] @ _others(shares, column), means[own, column])
            winners += [(group, name, *span, table["alternative"][own[at]]) for *span, at in spans]
    table = table.astype({"rank": int, "clearly_behind": bool})
    table["clearly_behind"] &= table["rank"] > 1
    table[[f"{name}_score" for name in names]] = means
    spans_table = pd.DataFrame(winners, columns=["group", "objective", "low", "high", "winner"])
    return Ranking(
        table, spans_table, dict(zip(names, shares.tolist(), strict=True)), settings.scores
    )


def _scores(results: Results, objective: ObjectiveRecord, kind: Scores) -> list[Tiled]:
    """Each alternative's. More is better."""
    values, sign = by_run(results, objective["name"]).values(), -sign_of(objective)
    if kind == "utility":
        return [one.map(lambda runs: utility(sign * runs)) for one in values]
    means = np.array([sign * one.mean() for one in values])
    worst, span = means.min(), np.ptp(means) if exceeds(means.max(), means.min()) else np.inf
    return [one.map(lambda runs: (sign * runs - worst) / span) for one in values]


def _others(shares: Floats, column: int) -> Floats:
    """The other objectives' weights in their proportions, or alike if they have none."""
    rest = np.arange(len(shares)) != column
    others = shares * rest if (shares * rest).any() else rest
    return others / others.sum()


def _envelope(at_0: Floats, at_1: Floats) -> Iterator[tuple[float, float, int]]:
    """Which of some straight lines is highest over each span from 0 to 1."""
    slopes, low = at_1 - at_0, 0.0
    while low < 1:
        heights = at_0 + slopes * low
        is_top = best_of(heights) | (heights > heights.max() - 1e-12)
        top = int(np.where(is_top, slopes, -np.inf).argmax())
        steeper = slopes > slopes[top]
        crossings = low + (heights[top] - heights[steeper]) / (slopes[steeper] - slopes[top])
        high = float(crossings.min(initial=1))
        yield low, (high := 1.0 if high > 1 - 1e-12 else high), top
        low = high
