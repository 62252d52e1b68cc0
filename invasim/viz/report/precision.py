"""Whether a wanted precision was reached."""

from collections.abc import Iterator, Mapping
from typing import Any

from invasim.errors import counted
from invasim.viz.report.document import Finding
from invasim.viz.wording import in_prose, percent, series


def precision_findings(record: Mapping[str, Any]) -> Iterator[Finding]:
    if not (facts := record.get("precision")):
        return
    if isinstance(margins := facts["margins"], Mapping):
        wanted = series([f"{in_prose(margin)} for {name}" for name, margin in margins.items()])
    else:
        wanted = f"{percent(margins)} of each objective's largest mean"
    runs = counted(record["parameter_sets"] * record["replicates"], "run")
    if facts["is_reached"]:
        yield Finding(f"With {runs}, the Monte Carlo error is within {wanted}.")
    else:
        advice = f"It stops at {facts['max_runs']:,}. Raise --max-runs, or ask for less."
        yield Finding(f"{runs} did not bring the Monte Carlo error within {wanted}.", [advice])
