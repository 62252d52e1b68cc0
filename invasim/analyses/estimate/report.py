"""The report of `invasim estimate`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from invasim.analyses.estimate.absence import MOST_VISITS
from invasim.analyses.estimate.analysis import Estimates
from invasim.errors import capital, counted
from invasim.experiments.report import pairs_table, sources
from invasim.landscapes.landscape import Landscape
from invasim.reporting.colours import BLUE, INK, Classes
from invasim.reporting.document import (
    Block,
    Bullets,
    Finding,
    Picture,
    Report,
    Section,
    Table,
)
from invasim.reporting.ground import Ground
from invasim.reporting.maps import CHANCES, map_panels
from invasim.reporting.plate import WIDTH, Plate, columns_for
from invasim.reporting.terminal import print_blocks
from invasim.reporting.wording import figure, in_prose, percent, quoted, series, shortened

_MOST_SITES = 60
_LITTLE_NARROWING = 0.1
_FEW_POINTS = 0.1
_SCATTERED = 3
_FEW_CAUGHT = 10

MOST_GROUPS = 12


def print_estimates(estimates: Estimates) -> None:
    """Print what an estimator found.

    Args:
        estimates: what `estimate_occupancy` or `estimate_removal` gave.

    Example::

        invasim.print_estimates(invasim.estimate_removal("catches.csv"))
    """
    blocks = [Bullets(estimates.record["notes"]), *estimate_blocks(estimates)]
    print_blocks(blocks, estimate_findings(estimates), estimates.record["name"])


def estimate_report(estimates: Estimates) -> Report:
    record, tables = estimates.record, estimates.tables
    blocks = estimate_blocks(estimates)
    if record["kind"] == "removal":
        caption = (
            "In a closed population the catch rate falls in a line, or zigzags about one as the "
            "mix of gears changes. Up to 12 are shown."
        )
        blocks.insert(1, Picture("depletion", partial(depletion, tables["periods"]), caption))
    elif estimates.landscape and len(estimates.landscape) > 1:
        chances, order = (
            partial(one, tables["sites"], estimates.landscape) for one in (chance_map, order_map)
        )
        blocks.insert(1, Picture("chances", chances, "It allows for what searches miss."))
        blocks.append(Picture("order", order, "The file sites.csv has the whole order."))
    if record["kind"] == "occupancy":
        blocks.append(_sites(tables["sites"], record["states"]))
    inputs: list[Block] = [Bullets([*_ASSUMPTIONS[record["kind"]], *record["notes"]])]
    inputs.append(pairs_table(sources(record)))
    sections = [Section("Estimates", blocks), Section("Assumptions and inputs", inputs)]
    return Report(record["name"], [], list(estimate_findings(estimates)), sections)


_ASSUMPTIONS = {
    "occupancy": [
        "Sites change only as the rules say, and an empty site is never recorded as invaded.",
        "Observers miss it independently of each other.",
        "The file estimate.json holds the rules and the priors.",
    ],
    "removal": [
        "Nothing is born, dies, comes or goes while a population is fished, but for the catch.",
        "Each gear's catchability is the same in every period, and for every individual.",
    ],
}


def estimate_findings(estimates: Estimates) -> Iterator[Finding]:
    if estimates.record["kind"] == "removal":
        return _removal_findings(estimates.tables["abundance"])
    return _occupancy_findings(estimates.tables, estimates.record)


def estimate_blocks(estimates: Estimates) -> list[Block]:
    """Those that also suit a terminal."""
    makers = {"years": _years, "parameters": _parameters}
    makers |= {"abundance": _abundance, "catchability": _catchability}
    return [make(estimates.tables[n]) for n, make in makers.items() if n in estimates.tables]


def _occupancy_findings(
    tables: dict[str, pd.DataFrame], record: dict[str, Any]
) -> Iterator[Finding]:
    sites, last = tables["sites"], tables["years"].iloc[-1]
    details = [
        f"In that year it was found at {int(last['sites_with_finds']):,} of the "
        f"{int(last['sites_searched']):,} that were searched.",
        f"Next season, begin at {series([str(s) for s in sites.nsmallest(5, 'order')['site']])}.",
    ]
    invaded = f"About {in_prose(last['sites_invaded'])} of the {counted(len(sites), 'site')}"
    yield Finding(f"{invaded} were invaded at the end of {_year(last['year'])}.", details)
    gone, sure = record["chance_gone"], percent(record["confidence"])
    needed, effort = sites["looks_to_prove"], record["usual_effort"]
    proof = f"Not even {MOST_VISITS} looks at each site that found nothing would make that {sure}."
    if needed.notna().all():
        proof = (
            f"To be {sure} sure, {counted(needed.sum(), 'more look')} at "
            f"{counted(np.count_nonzero(needed), 'site')} must all find nothing, each by one "
            f"observer with an effort of {effort:.3g}."
        )
    chance = percent(gone) if gone >= 0.001 else "under 0.1%"
    is_open = gone < record["confidence"] and (gone >= 0.001 or not last["sites_with_finds"])
    yield Finding(f"The chance that it is gone from every site is {chance}.", [proof] * is_open)
    if cautions := list(_cautions(tables, record)):
        yield Finding("Take care.", cautions)


def _cautions(tables: dict[str, pd.DataFrame], record: dict[str, Any]) -> Iterator[str]:
    if not tables["years"]["sites_with_finds"].any():
        yield "Nothing was ever found, so all this rests on the prior for detection."
    if len(idle := tables["years"].query("sites_searched == 0")["year"]):
        yield f"No row is from {series([_year(year) for year in idle])}. Check for a mistyped year."
    if not record["is_repeated"]:
        yield "No site was looked at twice in a year, so absence is hard to tell from a miss."
    if "parameters" in tables and len(
        vague := tables["parameters"].query("narrowing < @_LITTLE_NARROWING")["parameter"]
    ):
        yield f"The records add little to the priors of {quoted(vague)}."
    if record["enough_points"] < _FEW_POINTS:
        yield "The records strain the rules or the priors, so the intervals are rough."


def _removal_findings(populations: pd.DataFrame) -> Iterator[Finding]:
    def of(row: Any) -> str:
        return f"{quoted([row.group])}: " * (len(populations) > 1)

    if len(found := populations.query("verdict == 'depletion'")):
        details = [
            f"{of(row)}there were about {in_prose(row.abundance)} ({in_prose(row.q025)} to "
            f"{in_prose(row.q975)}). After a catch of {row.catch:,}, about "
            f"{in_prose(round(row.remaining))} are left."
            for row in found.head(12).itertuples()
        ]
        some = f" in {len(found)} of {len(populations)} groups" * (len(found) < len(populations))
        yield Finding(f"The catches show depletion{some}.", list(map(capital, details)))
    reasons = {
        "no depletion": "The catch rate does not clearly fall, so there is no upper limit. "
        "Newcomers may be replacing the catch, or too small a share was caught.",
        "too few periods": "It takes two periods with one gear to see the catch rate fall.",
        "no catch": "Nothing was caught. `invasim estimate absence` says what that shows.",
    }
    for verdict, reason in reasons.items():
        if len(own := populations[populations["verdict"] == verdict]):
            where = f" in {quoted(own['group'])}" * (len(populations) > 1)
            yield Finding(f"There is no depletion{where}, and so no estimate.", [reason])
    doubts = {
        "The catches vary far more than chance would, so catchability may not be steady.": (
            found["dispersion"] > _SCATTERED
        ),
        f"Fewer than {_FEW_CAUGHT} were caught.": found["catch"] < _FEW_CAUGHT,
    }
    for reason, applies in doubts.items():
        if applies.any():
            where = f" in {quoted(found['group'][applies])}" * (len(populations) > 1)
            yield Finding(f"Do not rely on the estimate{where}.", [reason])


def _year(year: float) -> str:
    return f"{'year ' * bool(year < 1000)}{int(year)}"


def _range(low: float, high: float) -> str:
    return (
        f"{figure(low, 3)} or more" if np.isnan(high) else f"{figure(low, 3)} to {figure(high, 3)}"
    )


def _years(years: pd.DataFrame) -> Table:
    rows = (
        (
            r.year,
            r.sites_searched,
            r.sites_with_finds,
            figure(r.sites_invaded, 3),
            f"{r.chance_gone:.1%}",
        )
        for r in years.itertuples()
    )
    titles = ["year", "sites searched", "with finds", "invaded", "chance that it is gone"]
    return Table.of(titles, rows, "Estimates are for each year's end, from the records up to then.")


def _parameters(parameters: pd.DataFrame) -> Table:
    rows = (
        (r.parameter, figure(r.mean, 3), _range(r.q025, r.q975), _range(r.prior_q025, r.prior_q975))
        for r in parameters.itertuples()
    )
    titles = ["parameter", "mean", "95% interval", "before the records"]
    return Table.of(titles, rows, "The file parameter_sets.csv has draws of them together.")


def _sites(sites: pd.DataFrame, states: list[str]) -> Table:
    first = sites.nsmallest(_MOST_SITES, "order")
    chances = [first[f"chance_{state}"].map("{:.0%}".format) for state in states]
    rows = zip(first["order"], first["site"], first["looks"], *chances, strict=True)
    caption = (
        f"Next season's first {len(first)} sites, with each state's chance at the records' end."
    )
    return Table.of(["order", "site", "looks so far", *states], rows, caption, words=2)


def _abundance(populations: pd.DataFrame) -> Table:
    rows = (
        (
            r.group, r.verdict, r.periods, f"{r.catch:,}",
            "" if np.isnan(r.abundance) else figure(r.abundance, 3), _range(r.q025, r.q975),
            f"{r.dispersion:.1f}",
        )
        for r in populations.itertuples()
    )  # fmt: skip
    titles = ["group", "verdict", "periods", "catch", "abundance", "95% interval", "dispersion"]
    caption = "Abundance is before the first catch. A dispersion above 1 widens the interval."
    return Table.of(titles, rows, caption, words=2)


def _catchability(gears: pd.DataFrame) -> Table:
    rows = (
        (r.group, r.gear, f"{r.catchability:.3g}", f"{r.q025:.3g} to {r.q975:.3g}")
        for r in gears.itertuples()
    )
    caption = "One unit of effort catches each individual with the chance 1 - exp(-catchability)."
    return Table.of(["group", "gear", "catchability", "95% interval"], rows, caption, words=2)


def chance_map(sites: pd.DataFrame, landscape: Landscape) -> Plate:
    chances = 100 * (1 - sites[["chance_empty", "next_empty"]].to_numpy().T)
    return map_panels(
        Ground.of_landscape(landscape), ["At the end of the records", "As next season opens"],
        CHANCES.of(chances, chances >= 1), CHANCES, "under 1%", "Chance of being invaded",
    )  # fmt: skip


def order_map(sites: pd.DataFrame, landscape: Landscape) -> Plate:
    fifths = 4 - (sites["order"].to_numpy() - 1) * 5 // len(sites)
    classes = Classes((1, 2, 3, 4), "work", names=("last", "fourth", "third", "second", "first"))
    ground, title = Ground.of_landscape(landscape), "Next season's order, in fifths"
    return map_panels(ground, [""], classes.of(fifths[None]), classes, "", title)


def depletion(periods: pd.DataFrame) -> Plate:
    """The catch rate against the catch so far, which falls in a line if there is depletion."""
    groups = list(periods.groupby("group", sort=False))[:MOST_GROUPS]
    columns = columns_for(len(groups), 4)
    plate = Plate((WIDTH, 0.9 + (2.1 if len(groups) > 2 else 2.8) * -(-len(groups) // columns)))
    panels = plate.panels(len(groups), columns, gaps=(0.55, 0.55))
    for axes, (group, own) in zip(panels, groups, strict=True):
        before, sizes = own["catch"].cumsum() - own["catch"], own["effort"] / own["effort"].max()
        axes.scatter(before, own["catch"] / own["effort"], 8 + 45 * sizes, BLUE, clip_on=False)
        axes.plot(before, own["fitted"] / own["effort"], color=INK, linewidth=1)
        axes.set(xlim=(0, np.max(before) * 1.05 or 1), ylim=(0, 1.08 * axes.dataLim.y1 or 1))
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.set_title(shortened(str(group), 24), loc="left", y=1, pad=4)
        axes.grid(axis="y")
    plate.supxlabel("caught before the period", size=9)
    plate.supylabel("catch for a unit of effort", size=9, x=0.005)
    observed = Line2D([], [], color=BLUE, marker="o", linestyle="")
    plate.key(
        [(observed, "a period, larger for more effort"), (Line2D([], [], color=INK), "fitted")]
    )
    return plate
