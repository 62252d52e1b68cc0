"""Around the viewer's map: the figures along the top, the legend, a site's card and the charts."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from invasim.agents.owners.community import Community
from invasim.reporting.colours import BLUE, EMPTY_AREA, GREY, INK
from invasim.reporting.document import render
from invasim.reporting.wording import Scale, in_full, in_prose, percent, series
from invasim.viewer.live.run import LiveRun, Totals
from invasim.viewer.live.snapshot import Owners, Snapshot
from invasim.viewer.live.zones import Outline, Style

_FORMS = {"counts": "Held as counts", "expected": "Held as expected values"}

_MOST_POINTS = 400
_SMALL = {"color": GREY, "fontSize": 11}
_LOOKS = {
    "this run": {"color": BLUE, "lineStyle": {"width": 2}},
    "no action": {"color": INK, "lineStyle": {"width": 1.2, "type": "dashed"}},
}


def headline(run: LiveRun, snapshot: Snapshot, stages: tuple[int, ...]) -> str:
    calendar, steps = run.scenario.world.calendar, snapshot.steps
    totals = run.history[steps]
    figures = {"abundance": ("Abundance", totals.abundance(stages))}
    if steps < len(run.twin_history):
        figures["no-action"] = "With no action", run.twin_history[steps].abundance(stages)
    figures |= {
        "extent": (run.extent_name, totals.extent),
        "removed": ("Removed by all" if run.model.community else "Removed", totals.removed),
        "spent": ("Manager spent" if run.model.community else "Spent", totals.spent),
    }
    return render(
        "headline.html.j2",
        date=calendar.date(steps),
        progress=f"Step {steps:,} of {calendar.steps:,}",
        figures={key: (label, in_full(value)) for key, (label, value) in figures.items()},
    )


def legend(
    run: LiveRun, snapshot: Snapshot, zones: Sequence[tuple[Outline, Style]], room: int | None
) -> str:
    """`room` is for dots in a site, or None if they are switched off."""
    classes, agents = run.backdrop.classes, int(snapshot.agents.sum())
    return render(
        "legend.html.j2",
        title=run.backdrop.title,
        classes=[(EMPTY_AREA, "none"), *zip(classes.colours, classes.labels, strict=True)],
        agents=f"{agents:,}"
        if run.model.engine in ("agents", "hybrid") and room is not None
        else "",
        are_too_small=agents and room == 0,
        working=f"{len(snapshot.working):,}" if run.model.alternative.does_work else "",
        owners=[
            (one.colour, one.action, series(one.owners, most=5)) for one in run.badges(snapshot)
        ],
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
    if run.model.alternative.does_work:
        facts.append(f"Years worked: {snapshot.years_worked[site]}{now}")
    if snapshot.belief is not None:
        form = percent if run.backdrop.shows_states else in_prose
        believed = zip(run.scenario.world.life_cycle.names, snapshot.belief[site], strict=True)
        facts.append("Believed: " + series([f"{form(round(n, 2))} {name}" for name, n in believed]))
    if run.model.community and snapshot.owners:
        facts += _owners_of(site, run.model.community, snapshot.owners)
    return render(
        "site.html.j2",
        site=run.model.landscape.labels[site],
        rows=[(name, in_full(present), in_full(taken)) for name, present, taken in rows],
        facts=facts,
    )


def _owners_of(site: int, community: Community, owners: Owners) -> Iterator[str]:
    roster, conduct = community.roster, community.conduct
    shares = roster.shares[:, [site]].toarray()[:, 0]
    for owner in np.flatnonzero(shares):
        part = f" ({percent(shares[owner])})" * bool(shares[owner] < 1)
        payoff = "" if np.isnan(worth := owners.payoffs[owner]) else f"; payoff {in_full(worth)}"
        refusal = "" if conduct[owner].access else "; refuses access"
        taken = f"; took {in_full(owners.harvested[owner])}" * bool(owners.harvested[owner])
        yield f"{roster.names[owner]}{part}: {owners.actions[owner]}{taken}{payoff}{refusal}"


def _form(run: LiveRun, agents: int, everyone: float) -> str:
    if not everyone:
        return "Empty"
    if not agents:
        return _FORMS.get(run.model.engine, _FORMS["counts"])
    return "Held as agents" if agents == everyone else f"{agents:,} agents; the rest are counts"


def charts(run: LiveRun, steps: int, stages: tuple[int, ...]) -> dict[str, Any]:
    calendar = run.scenario.world.calendar
    own = {"this run": run.history[: steps + 1]}
    both = own | {"no action": run.twin_history[: steps + 1]} if run.twin_history else own
    subjects: list[tuple[str, Callable[[Totals], float], dict[str, list[Totals]]]] = [
        ("Abundance", lambda totals: totals.abundance(stages), both),
        (run.extent_name, lambda totals: totals.extent, both),
        ("Removed so far", lambda totals: totals.removed, own),
        (
            "Manager spent so far" if run.model.community else "Spent so far",
            lambda totals: totals.spent,
            own,
        ),
    ]
    options: dict[str, Any] = {key: [] for key in ("title", "grid", "xAxis", "yAxis", "series")}
    for index, (title, quantity, histories) in enumerate(subjects):
        tracks = {name: _thinned(history, quantity) for name, history in histories.items()}
        highest = max(value for track in tracks.values() for _, value in track)
        scale, top = Scale.suiting(highest / 2), 4.5 + 23 * index
        heading = f"{title} ({scale.word})" if scale.word else title
        style = {"color": INK, "fontSize": 12.5, "fontWeight": 600}
        options["title"].append({"text": heading, "top": f"{top}%", "textStyle": style})
        options["grid"].append({"top": f"{top + 5}%", "height": "13.5%", "left": 48, "right": 16})
        axis = {"gridIndex": index, "min": 0, "axisLabel": _SMALL, "axisTick": {"show": False}}
        name = {"name": "years", "nameLocation": "middle", "nameGap": 18} if index == 3 else {}
        options["xAxis"].append(
            axis | name | {"max": calendar.years, "minInterval": 1, "splitLine": {"show": False}}
        )
        rules = {"splitNumber": 2, "splitLine": {"lineStyle": {"color": EMPTY_AREA}}}
        options["yAxis"].append(axis | rules | {"axisLine": {"show": False}})
        for name_of_run, track in tracks.items():
            points = [
                [round(step / calendar.steps_per_year, 3), float(f"{value / scale.size:.6g}")]
                for step, value in track
            ]
            line = {"type": "line", "name": name_of_run, "data": points, "showSymbol": steps == 0}
            place = {"xAxisIndex": index, "yAxisIndex": index}
            options["series"].append(line | place | _LOOKS[name_of_run])
    legend = {"top": 2, "itemHeight": 0, "textStyle": _SMALL, "selectedMode": False}
    tooltip = {"trigger": "axis", "confine": True}
    return options | {"animation": False, "legend": legend, "tooltip": tooltip}


def _thinned(
    history: Sequence[Totals], quantity: Callable[[Totals], float]
) -> list[tuple[int, float]]:
    stride, last = len(history) // _MOST_POINTS + 1, len(history) - 1
    return [(step, quantity(history[step])) for step in (*range(0, last, stride), last)]
