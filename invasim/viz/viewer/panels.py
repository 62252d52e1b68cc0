"""The viewer's text: the figures along the top, the legend, and the card of a clicked site."""

from collections.abc import Sequence

from invasim.viz.colours import EMPTY_AREA
from invasim.viz.live.run import LiveRun
from invasim.viz.live.snapshot import MOST_DOTS, Snapshot
from invasim.viz.live.zone_styles import Style
from invasim.viz.live.zones import Outline
from invasim.viz.markup import render
from invasim.viz.wording import in_full, in_prose

_FORMS = {"counts": "Held as counts", "expected": "Held as expected values"}


def headline(run: LiveRun, snapshot: Snapshot, stages: tuple[int, ...]) -> str:
    calendar, steps = run.scenario.world.calendar, snapshot.steps
    totals = run.history[steps]
    figures = {"abundance": ("Abundance", totals.abundance(stages))}
    if steps < len(run.twin_history):
        figures["no-action"] = "With no action", run.twin_history[steps].abundance(stages)
    figures |= {
        "extent": (run.extent_name, totals.extent),
        "removed": ("Removed", totals.removed),
        "spent": ("Spent", totals.spent),
    }
    return render(
        "headline.html.j2",
        date=calendar.date(steps),
        progress=f"Step {steps:,} of {calendar.steps:,}",
        figures={key: (label, in_full(value)) for key, (label, value) in figures.items()},
    )


def legend(run: LiveRun, snapshot: Snapshot, zones: Sequence[tuple[Outline, Style]]) -> str:
    classes, agents = run.backdrop.classes, int(snapshot.agents.sum())
    shown = f"{len(snapshot.dots):,} of {agents:,} shown" if agents > MOST_DOTS else f"{agents:,}"
    return render(
        "legend.html.j2",
        unit=run.backdrop.ground.unit,
        classes=[(EMPTY_AREA, "none"), *zip(classes.colours, classes.labels, strict=True)],
        agents=shown if run.model.engine in ("agents", "hybrid") else "",
        working=f"{len(snapshot.working):,}" if run.model.alternative.is_action else "",
        zones=zones,
    )


def site_card(run: LiveRun, snapshot: Snapshot, site: int) -> str:
    ground, here = run.backdrop.ground, snapshot.sites == site
    counts, removed = snapshot.counts[here].sum(axis=0), snapshot.removed[here].sum(axis=0)
    stages = zip(run.scenario.world.life_cycle.names, counts, removed, strict=True)
    rows = [*stages, *[("all", counts.sum(), removed.sum())] * (len(counts) > 1)]
    size, unit = ground.sizes[site], ground.unit
    facts = [_form(run, int(snapshot.agents[here].sum()), counts.sum())]
    if unit != "site":
        facts.append(f"{in_prose(size)} {unit}; {in_prose(counts.sum() / size)} per {unit}")
    now = ", and being worked now" if site in snapshot.working else ""
    facts.append(f"Years worked: {snapshot.years_worked[site]}{now}")
    return render(
        "site.html.j2",
        site=run.model.landscape.labels[site],
        rows=[(name, in_full(present), in_full(taken)) for name, present, taken in rows],
        facts=facts,
    )


def _form(run: LiveRun, agents: int, everyone: float) -> str:
    if not everyone:
        return "Empty"
    if not agents:
        return _FORMS.get(run.model.engine, _FORMS["counts"])
    return "Held as agents" if agents == everyone else f"{agents:,} agents; the rest are counts"
