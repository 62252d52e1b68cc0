"""The report of a sweep."""

from collections.abc import Iterator

import numpy as np

from invasim.analyses.compare.information import information_section
from invasim.analyses.compare.precision import precision_findings
from invasim.analyses.sweep.analysis import SWEEP, size_of_sweep
from invasim.analyses.sweep.figures import Responses, sweep_figures
from invasim.errors import InputError, capital
from invasim.experiments.report import Page
from invasim.experiments.results.record import RunRecord
from invasim.experiments.results.results import Results
from invasim.reporting.document import Block, Cell, Chapter, Finding, Line, Picture, Section, Table
from invasim.reporting.terminal import print_blocks
from invasim.reporting.wording import in_prose, percent, series, short_key, spoken

_DESIGNS = {
    "grid": "A grid",
    "latin_hypercube": "A Latin hypercube",
    "sobol": "A Sobol sample",
    "morris": "Morris's paths",
}
_INTERVALS = (
    " Lines are 95% intervals for the choice of points. They leave out the luck of the runs, which "
    "all points share and more replicates would lessen."
)
_CAPTIONS = {
    "responses": "Means against up to four of the keys that matter most, averaged over the others, "
    "for up to six alternatives. Sampled values are binned. Any band is the 95% Monte Carlo error.",
    "heat_maps": "Means against the two keys that matter most, averaged over any others.",
    "winners": "The alternative with the best mean on each objective. Small gaps may be noise.",
    "sobol": "The share of the variance among points that is due to each key: by itself (first "
    "order), and with its interactions (total)." + _INTERVALS,
    "morris": "How far the mean moves, as if over the key's whole range. A large SD means that the "
    "effect is curved, or depends on other keys." + _INTERVALS,
}
_MOST_LINES = 200
_WORTH_NAMING = 0.05  # of the leading key's index


def chapter(page: Page) -> Chapter:
    responses, results = Responses(page.results), page.results
    drawers = sweep_figures(responses)
    captions = _CAPTIONS | {"indices": _CAPTIONS.get(responses.design, "")}

    def pictures(*names: str) -> list[Block]:
        return [Picture(name, drawers[name], captions[name]) for name in names if name in drawers]

    sections = [
        Section("Sensitivity", pictures("indices")),
        Section("Responses", pictures("responses", "heat_maps", "winners")),
        Section("Means", [means_table(responses)]),
        Section("What was found at each point", found_table(results)),
        information_section(results),
    ]
    inputs = {"Sweep, whose values replace any below": results.record["scenario"].get("sweep", {})}
    return Chapter(sweep_findings(responses), sections, _basis(results.record), inputs)


def print_sweep(results: Results) -> None:
    """Print a sweep's means, and what they come to.

    Args:
        results: those of `sweep`.

    Example::

        invasim.print_sweep(invasim.sweep("methow", {"capture": [0.03, 0.06]}))
    """
    if not SWEEP.is_in(record := results.record):
        raise InputError("these are the results of a run. A sweep's come from invasim.sweep().")
    title, responses = f"{record['name']}\n{_basis(record)}", Responses(results)
    print_blocks([means_table(responses), *found_table(results)], sweep_findings(responses), title)


def _basis(record: RunRecord) -> str:
    facts = SWEEP.facts(record)
    return (
        f"{_DESIGNS[facts['design']]} over {series(facts['keys'])}: "
        f"{size_of_sweep(record)}; {record['engine']} engine, seed {record['seed']}"
    )


def sweep_findings(responses: Responses) -> Iterator[Finding]:
    for number, objective in enumerate(responses.objectives):
        means, name = responses.means[number], capital(objective["name"].replace("_", " "))
        if not np.ptp(means, axis=1).any():
            yield Finding(f"{name} is the same at every point.")
            continue
        low, high = (spoken(end, objective["unit"]) for end in (means.min(), means.max()))
        details = [*_leading_keys(responses, objective["name"]), *_who_is_best(responses, number)]
        yield Finding(f"{name} runs from {low} to {high} on average.", details)
    yield from precision_findings(responses.results.record)


def means_table(responses: Responses) -> Table:
    """Point by point for a small grid, and otherwise the range among points."""
    names, points, objectives = responses.names, responses.points, responses.objectives
    if responses.design != "grid" or len(points) * len(names) > _MOST_LINES:
        keys, caption = [], "The mean over all points, and the least and most among them."
        lines = [Line([Cell(name), *_ranges(responses, a)]) for a, name in enumerate(names)]
    else:
        keys, caption = list(points.columns[1:]), "Each mean, with its 95% Monte Carlo error."
        lines = [
            Line([Cell(name), *(Cell(_level(value)) for value in values), *_cells(responses, a, p)])
            for a, name in enumerate(names)
            for p, values in enumerate(points[keys].itertuples(index=False))
        ]
    words = ["alternative", *map(short_key, keys), *(one["name"] for one in objectives)]
    caption += " The file summary.csv has every figure."
    return Table(list(map(Cell, words)), lines, caption, range(1, len(words)))


def found_table(results: Results) -> list[Block]:
    """Of the plans and the outcomes of games. A timetable has nothing to show here."""
    if (found := results.tables.get("found")) is None:
        return []
    keys, found = (
        SWEEP.facts(results.record)["keys"],
        found[~found["what"].str.startswith("optimiser")],
    )
    rows = found.merge(results.tables["points"])[["alternative", *keys, "what"]][:_MOST_LINES]
    lines = [Line.of(*map(_level, row)) for row in rows.itertuples(index=False)]
    header = list(map(Cell, ["alternative", *map(short_key, keys), "what it is"]))
    caption = "Each was worked out afresh at each point. The file found.csv has every point."
    return [Table(header, lines, caption, range(1, len(keys) + 1))] if lines else []


def _ranges(responses: Responses, alternative: int) -> Iterator[Cell]:
    for means, objective in zip(responses.means[:, alternative], responses.objectives, strict=True):
        middle, least, most = (
            spoken(of(means), objective["unit"]) for of in (np.mean, np.min, np.max)
        )
        yield Cell(middle, f"{least} to {most}" * (least != most))


def _cells(responses: Responses, alternative: int, point: int) -> Iterator[Cell]:
    for number, objective in enumerate(responses.objectives):
        mean, error = (v[number, alternative, point] for v in (responses.means, responses.errors))
        margin = f" ± {spoken(float(f'{error:.2g}'), objective['unit'])}" if error > 0 else ""
        yield Cell(spoken(mean, objective["unit"]) + margin)


def _leading_keys(responses: Responses, objective: str) -> Iterator[str]:
    if (table := responses.results.tables.get("indices")) is None:
        return
    column = "total" if responses.design == "sobol" else "mu_star"
    sizes = table[table["objective"] == objective].groupby("key")[column].mean().nlargest(3)
    shown = percent if responses.design == "sobol" else in_prose
    worth_naming = sizes[sizes > _WORTH_NAMING * sizes.max()].items()
    if named := [f"{short_key(key)} ({shown(float(f'{size:.2g}'))})" for key, size in worth_naming]:
        what = "total share of the variance" if responses.design == "sobol" else "size of effect"
        yield f"By {what}, averaged over the alternatives, it turns most on {series(named)}."


def _who_is_best(responses: Responses, objective: int) -> Iterator[str]:
    best = responses.winners(objective, responses.means[objective])
    if len(responses.names) < 2 or (best < 0).all():
        return
    shares = np.bincount(best[best >= 0], minlength=len(responses.names)) / len(best)
    order = [number for number in np.argsort(-shares, kind="stable") if shares[number]]
    named = [f"“{responses.names[number]}” at {shares[number]:.0%}" for number in order]
    ties = f" At {np.mean(best < 0):.0%} there is a tie." * bool((best < 0).any())
    yield f"The best mean is that of {series(named, 4)} of the points.{ties}"


def _level(value: object) -> str:
    return f"{value:,.10g}" if type(value) in (int, float) else str(value)
