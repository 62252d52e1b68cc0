"""Where each individual was after each step, and its traits, in some chosen runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely

from invasim.engine.hybrid import HybridPopulation
from invasim.errors import InputError
from invasim.experiments.ensemble.tallies import Tally
from invasim.experiments.recorders.recorder import Batch, Recorder, add_recorder
from invasim.experiments.scenario.loading import Scenario
from invasim.model.blueprint import choose_engine

MAX_ROWS = 5_000_000
"""In one batch of runs."""

_OURS = ("step", "individual", "site", "stage", "x", "y")
_NO_TRAITS = ("serial", "unique_id")


class TrackRecorder(Recorder):
    key, table_files = "tracks", ("tracks.parquet",)

    def check(self, scenario: Scenario) -> None:
        engine = choose_engine(scenario.run.engine, scenario.behaviour, ensemble=True)
        if engine not in ("agents", "hybrid"):
            raise InputError(
                f'the {engine} engine has no individuals to track. Set engine = "agents".'
            )
        if max(scenario.run.track) > scenario.runs:
            raise InputError(
                f"`track` names run {max(scenario.run.track):,}, and the last is {scenario.runs:,}."
            )

    def watch(self, batch: Batch) -> None:
        chosen = np.flatnonzero(np.isin(batch.runs + 1, batch.scenario.run.track)).tolist()
        rows: dict[int, list[dict[str, Any]]] = {place: [] for place in chosen}

        def note() -> None:
            for place, row in _rows_now(batch, chosen):
                rows[place].append(row)
            if sum(map(len, rows.values())) > MAX_ROWS:
                raise InputError(f"the tracks pass {MAX_ROWS:,} rows. Track fewer runs or years.")

        def keep() -> None:
            for place, own in rows.items():
                for name, column in pd.DataFrame(own).items():
                    is_text = column.dtype.kind not in "biuf"
                    values = column.fillna("").to_numpy(str) if is_text else column.to_numpy()
                    batch.tally.keep((self.key, str(batch.runs[place]), str(name)), values)

        if chosen:
            note()
            batch.model.watch(note)
            batch.at_end(keep)

    def tables(self, tally: Tally, scenario: Scenario) -> dict[str, pd.DataFrame]:
        runs: dict[int, dict[str, Any]] = {}
        for key in (key for key in tally.lists if key[0] == self.key):
            own_set, replicate = divmod(run := int(key[1]), scenario.replicates)
            labels = {"parameter_set": scenario.world.parameters.labels[own_set]}
            runs.setdefault(run, labels | {"replicate": replicate + 1})[key[2]] = tally.kept(*key)
        nothing = pd.DataFrame(columns=["parameter_set", "replicate", *_OURS])
        return {self.key: pd.concat([*map(pd.DataFrame, runs.values())] or [nothing])}


def _rows_now(batch: Batch, places: list[int]) -> Iterator[tuple[int, dict[str, Any]]]:
    """A trait is any public attribute that is a number or text."""
    from invasim.agents.invader import positions  # brings in Mesa, which is slow

    model, landscape = batch.model, batch.model.landscape
    assert isinstance(model.population, HybridPopulation)
    invaders: list[Any] = [one for one in model.population.register if one.cell.replicate in places]
    if not invaders:
        return
    points = landscape.placed_points(
        shapely.get_coordinates(positions(invaders)), landscape.metric_crs
    )
    for one, point in zip(invaders, points.tolist(), strict=True):
        ours = model.steps, one.serial, landscape.labels[one.cell.site], one.stage, *point
        traits = {
            f"trait_{name}"
            if name in (*_OURS, "alternative", "parameter_set", "replicate")
            else name: value
            for name, value in vars(one).items()
            if isinstance(value, str | int | float | np.generic)
            and not name.startswith("_")
            and name not in _NO_TRAITS
        }
        yield one.cell.replicate, dict(zip(_OURS, ours, strict=True)) | traits


add_recorder(TrackRecorder())
