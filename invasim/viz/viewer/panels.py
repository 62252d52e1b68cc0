"""The viewer's text: the figures along the top, the legend, and the card of a clicked site."""

from collections.abc import Iterator, Sequence

import numpy as np

from invasim.agents.owners.community import Community
from invasim.viz.colours import EMPTY_AREA
from invasim.viz.live.run import LiveRun
from invasim.viz.live.snapshot import Owners, Snapshot
from invasim.viz.live.zone_styles import Style
from invasim.viz.live.zones import Outline
from invasim.viz.markup import render
from invasim.viz.wording import in_full, in_prose, percent, series

_FORMS = {"counts": "Held as counts", "expected": "Held as expected values"}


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
