"""`invasim run`"""

from invasim.analyses.options import (
    Assignments,
    Data,
    Engine,
    Folder,
    Force,
    MaxRuns,
    Only,
    Patience,
    Plugins,
    Precision,
    Replicates,
    Scheduler,
    Seed,
    Source,
    Workers,
    app,
    folder_for_results,
    listed,
    load,
    margins,
    point_to,
    print_notes,
)
from invasim.experiments.examples import DEFAULT_EXAMPLE
from invasim.experiments.workers import PATIENCE


@app.command("run")
def run_command(
    source: Source = DEFAULT_EXAMPLE,
    out: Folder = None,
    data: Data = None,
    assignments: Assignments = None,
    only: Only = None,
    engine: Engine = None,
    replicates: Replicates = None,
    seed: Seed = None,
    precision: Precision = None,
    max_runs: MaxRuns = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    patience: Patience = PATIENCE,
    plugins: Plugins = None,
    force: Force = False,
) -> None:
    """Compare the alternatives of a scenario."""
    from invasim.analyses.compare.report import print_consequences, print_eradication_and_precision
    from invasim.analyses.compare.run import run

    scenario = load(
        source, data, assignments, plugins, engine=engine, replicates=replicates, seed=seed
    )
    folder = folder_for_results(out, scenario)
    results = run(
        scenario, only=listed(scenario, only), precision=margins(precision), max_runs=max_runs,
        out=folder, force=force, workers=workers, scheduler=scheduler, patience=patience,
    )  # fmt: skip
    print_notes(scenario)
    print_consequences(results)
    print_eradication_and_precision(results)
    point_to(folder)
