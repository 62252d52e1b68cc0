"""Saving one run as an animated GIF."""

from pathlib import Path

from invasim.commands.choosing import with_plans
from invasim.errors import InputError, located
from invasim.experiments.examples import DEFAULT_EXAMPLE
from invasim.experiments.folders import output_file
from invasim.experiments.scenario import Location, Scenario, Source, as_scenario
from invasim.viz.terminal import progress_bar


def animate(
    scenario: Scenario | Source = DEFAULT_EXAMPLE,
    alternative: str | None = None,
    *,
    out: Location | None = None,
    force: bool = False,
    progress: bool = True,
) -> Path:
    """Save the run that the viewer opens on as a GIF, and return its path.

    By default that is the scenario's own name, in this folder. `force` lets it replace a file.
    """
    scenario = with_plans(as_scenario(scenario), alternative, progress=progress)
    path = Path(f"{Path(scenario.label).stem}.gif" if out is None else out)
    if path.suffix.lower() != ".gif":
        raise InputError(f'--out must be a file name that ends in .gif, not "{path}".')
    with output_file(path, force=force) as staging, progress_bar(shown=progress) as report:
        # These bring in Mesa and matplotlib, which are slow.
        from invasim.viz.animation import gif
        from invasim.viz.live.backdrop import Backdrop
        from invasim.viz.live.run import LiveRun, first_choices

        with located(scenario.label):
            choices = first_choices(scenario, alternative)
            staging.write_bytes(gif(LiveRun(scenario, Backdrop.of(scenario), choices), report))
    return path
