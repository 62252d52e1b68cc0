"""The viewer's four charts, as options for ECharts."""

from collections.abc import Callable, Sequence
from typing import Any

from invasim.viz.colours import BLUE, EMPTY_AREA, GREY, INK
from invasim.viz.live.run import LiveRun, Totals
from invasim.viz.wording import Scale

_MOST_POINTS = 400
_SMALL = {"color": GREY, "fontSize": 11}
_LOOKS = {
    "this run": {"color": BLUE, "lineStyle": {"width": 2}},
    "no action": {"color": INK, "lineStyle": {"width": 1.2, "type": "dashed"}},
}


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
