"""What knowing the parameters would be worth, in a sentence and a table."""

from collections.abc import Iterator

import pandas as pd

from invasim.decisions.information import EVERYTHING, value_of_information
from invasim.experiments.provenance import INFORMATION
from invasim.experiments.results import Results
from invasim.viz.report.document import Cell, Line, Section, Table
from invasim.viz.responses import short_key
from invasim.viz.wording import in_prose

_MOST_NAMED = 3
_CAPTION = (
    "The mean gain from learning these values before choosing, in the objective's own units. No "
    "study of them is worth more. Noise inflates each figure, so beneath it is the gain on runs "
    "that the choice had not seen, which errs low. The file information.csv has every parameter."
)


def information_section(results: Results) -> Section:
    title = "Value of information"
    if INFORMATION not in results.record["derived"]:
        return Section(title, [])
    what = "varied keys" if "sweep" in results.record else "parameters"
    if not (table := value_of_information(results))["value"].any():
        return Section(title, [f"Knowing the {what} would change no choice."])
    words = ("objective", "among", "best now", f"knowing all the {what}", "most worth knowing")
    return Section(title, [Table(list(map(Cell, words)), list(_lines(results, table)), _CAPTION)])


def _lines(results: Results, table: pd.DataFrame) -> Iterator[Line]:
    shares = {one["name"] for one in results.record["objectives"] if one["unit"] == "share"}
    for (objective, group, best), rows in table.groupby(["objective", "group", "best"], sort=False):

        def amount(value: float, is_share: bool = objective in shares) -> str:
            return f"{in_prose(100 * value)} points" if is_share else in_prose(value)

        whole, parts = rows.iloc[0], rows.iloc[1:]
        parts = parts[parts["confirmed"].fillna(parts["value"]) > 0].nlargest(_MOST_NAMED, "value")
        named = ", ".join(
            f"{short_key(p.parameter)} ({amount(p.value)})" for p in parts.itertuples()
        )
        note = "this includes luck" if pd.isna(sure := whole["confirmed"]) else amount(sure)
        worth = Cell(
            amount(whole["value"]), note if sure != whole["value"] and whole["value"] else ""
        )
        among = "all" if group == EVERYTHING else group
        yield Line([*map(Cell, (objective, among, best)), worth, Cell(named)], not whole["value"])
