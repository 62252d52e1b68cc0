"""The report of a sweep."""

from collections.abc import Iterator

import numpy as np

from invasim.errors import capital
from invasim.experiments.results import Results
from invasim.viz.figures.sweeps import sweep_figures
from invasim.viz.report.document import Block, Cell, Finding, Line, Picture, Report, Section, Table
from invasim.viz.report.information import information_section
from invasim.viz.report.inputs import inputs, provenance
from invasim.viz.report.precision import precision_findings
from invasim.viz.responses import Responses, short_key
from invasim.viz.wording import in_prose, percent, series, size_of_sweep, spoken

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


def sweep_report(results: Results) -> Report:
    responses, record = Responses(results), results.record
    plates, captions = (
        sweep_figures(responses),
        _CAPTIONS | {"indices": _CAPTIONS.get(responses.design)},
    )

    def pictures(*names: str) -> list[Block]:
        return [
            Picture(plates[name].svg(), str(captions[name])) for name in names if name in plates
        ]

    return Report(
        title=record["name"],
        preamble=list(
            filter(None, [record["scenario"].get("description"), basis_of_sweep(results)])
        ),
        findings=list(sweep_findings(responses)),
        sections=[
            Section("Sensitivity", pictures("indices")),
            Section("Responses", pictures("responses", "heat_maps", "winners")),
            Section("Means", [means_table(responses)]),
            information_section(results),
            inputs(results),
            provenance(record),
        ],
    )


def basis_of_sweep(results: Results) -> str:
    record = results.record
    return (
        f"{_DESIGNS[record['sweep']['design']]} over {series(record['sweep']['keys'])}: "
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
