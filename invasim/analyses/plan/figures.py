"""Where and when plans put their effort, and what more money would buy."""

from collections.abc import Callable, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from invasim.analyses.plan.analysis import PLANS, PlanFacts
from invasim.analyses.plan.effort_files import first_case, yearly_effort
from invasim.experiments.results.consequences import Row, Sheet, titles_of
from invasim.reporting.colours import LINE_STYLES, Classes
from invasim.reporting.maps import map_panels
from invasim.reporting.plate import WIDTH, Plate, columns_for
from invasim.reporting.wording import shortened

_SLIGHT = 1  # per cent of a plan's greatest effort


def plan_figures(sheet: Sheet, most: int) -> dict[str, Callable[[], Plate | None]]:
    """How to draw each."""
    plans = sheet.results.tables["plans"].set_index("plan")
    tables = {row: plans.loc[row.name, "table"] for row in sheet.rows if row.name in plans.index}
    tables = dict(list(tables.items())[:most])
    return {
        "plan_budgets": lambda: _against_budget(sheet, plans),
        "plan_maps": lambda: _maps(sheet, tables) if tables and sheet.is_mapped else None,
        "plan_efforts": lambda: _through_time(sheet, tables) if tables else None,
    }


def _maps(sheet: Sheet, tables: dict[Row, str]) -> Plate | None:
    ground = sheet.ground
    yearly = (yearly_effort(sheet.results, table) for table in tables.values())
    efforts = np.array(
        [np.bincount(e["place"], e["effort"], len(ground.sizes)) for e in yearly], float
    )
    efforts *= 100 / np.maximum(efforts.max(axis=1, keepdims=True), 1e-300)
    is_shown = efforts > _SLIGHT
    if not is_shown.any():
        return None
    classes = Classes.fitting(efforts[is_shown], "work")
    values = classes.of(efforts, is_shown)
    title = "Effort over all the years, in % of the plan's most at one site"
    return map_panels(ground, titles_of(tables), values, classes, "about none", title)


def _through_time(sheet: Sheet, tables: dict[Row, str]) -> Plate | None:
    time = sheet.results.calendar
    efforts = {row: first_case(sheet.results, table) for row, table in tables.items()}
    if all("step" not in rows and rows["year"].nunique() == 1 for rows in efforts.values()):
        return None
    methods = dict(zip(pd.concat(efforts.values())["method"].unique(), cycle(LINE_STYLES)))
    columns = columns_for(len(tables), 4)
    plate = Plate((WIDTH, 0.9 + (1.85 if len(tables) > 2 else 2.6) * -(-len(tables) // columns)))
    panels = plate.panels(len(tables), columns, gaps=(0.5, 0.55))
    for axes, (row, rows) in zip(panels, efforts.items(), strict=True):
        steps = time.steps_per_year if "step" in rows else 1
        for method, own in rows.groupby("method"):
            places = (own["year"] - 1) * steps + own.get("step", 1) - 1
            totals = np.bincount(places, own["effort"], time.years * steps)
            colour, dashes = methods[method]
            edges = np.arange(len(totals) + 1) / steps
            axes.stairs(totals, edges, color=colour, linestyle=dashes, linewidth=1.5, baseline=None)
        axes.set(xlim=(0, time.years), ylim=(0, 1.08 * axes.dataLim.y1 or 1))
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=steps == 1))
        axes.set_title(row.label(24), loc="left", y=1, pad=4)
        axes.grid(axis="y")
    plate.supxlabel("years from the start", size=9)
    plate.supylabel("effort, over all sites", size=9, x=0.005)
    plate.key([(Line2D([], [], color=c, ls=d), shortened(m)) for m, (c, d) in methods.items()])
    return plate


def _against_budget(sheet: Sheet, plans: pd.DataFrame) -> Plate | None:
    """A line for each set of plans that differ in budget alone, and a panel for each measure."""
    curves: dict[str, dict[str, list[tuple[float, float]]]] = {}
    entries = PLANS.facts(sheet.results.record)
    for entry in entries:
        keys, plan = entry["keys"], plans.loc[entry["name"]]
        if isinstance(keys.get("budget"), int | float) and plan["table"]:
            line = curves.setdefault(plan["measure"], {}).setdefault(_label(entry, entries), [])
            line.append((keys["budget"] / keys.get("every", 1), plan["objective"]))
    curves = {m: own for m, own in curves.items() if max(map(len, own.values())) > 1}
    if not curves:
        return None
    plate = Plate((WIDTH, 3.8))
    panels = plate.panels(len(curves), len(curves), top=0.2, bottom=0.55, gaps=(0.8, 0))
    for axes, (measure, lines) in zip(panels, curves.items(), strict=True):
        for (label, points), (colour, dashes) in zip(lines.items(), cycle(LINE_STYLES)):
            budgets, values = zip(*sorted(points), strict=True)
            axes.plot(
                budgets, values, color=colour, ls=dashes, marker="o", label=shortened(label, 40)
            )
        axes.set(xlabel="budget for a year", ylabel=shortened(measure), ylim=(0, None))
        axes.grid()
        axes.legend(fontsize=8.5, handlelength=3)
    return plate


def _label(entry: PlanFacts, entries: Sequence[PlanFacts]) -> str:
    kin = [other["keys"] for other in entries if other["family"] == entry["family"]]
    others = {
        k: v for k, v in entry["keys"].items() if k != "budget" and any(o[k] != v for o in kin)
    }
    family = str(entry["family"]).partition("{")[0].strip("-_ ")
    return ", ".join(filter(None, [family, *(f"{key} = {value}" for key, value in others.items())]))
