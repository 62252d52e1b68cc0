"""A whole analysis in one file: which objectives' means pass a bar that the scenario sets?"""

from pathlib import Path
from typing import TypedDict

import invasim
from invasim.analyses import options
from invasim.experiments.analysis import Analysis, add_analysis
from invasim.experiments.ensemble.dispatch import Resources
from invasim.experiments.ensemble.running import run_ensemble
from invasim.experiments.report import Page
from invasim.experiments.results.record import describe_run, fingerprinted
from invasim.experiments.results.results import extended
from invasim.experiments.storage.saving import carry_out
from invasim.reporting.document import Bullets, Chapter, Finding, Section
from invasim.reporting.terminal import print_blocks
from invasim.settings.base import Settings


class BarSettings(Settings):
    height: float
    where: invasim.Expression | None = None


class BarFacts(TypedDict):
    height: float
    passed: int


class Bar(Analysis[BarSettings, BarFacts]):
    key, table, command = "bar", BarSettings, "bar"

    def derived_files(self, record):
        return ["bar.txt"]

    def write(self, results, folder):
        Path(folder, "bar.txt").write_text(str(self.facts(results.record)["passed"]))

    def chapter(self, page):
        facts, names = self.facts(page.results.record), page.results.tables["above"]["alternative"]
        finding = Finding(f"{facts['passed']} passed the bar of {facts['height']:g}.")
        return Chapter([finding], [Section("Over the bar", [Bullets(list(names))])])


BAR = add_analysis(Bar())


@options.scenario_command("out")
def bar_command(scenario, **shared):
    """Say which alternatives pass the bar."""
    names, height = list(scenario.alternatives), BAR.settings(scenario).height
    record = describe_run(scenario, names)
    record["tables"].append("above.csv")
    record = fingerprinted(BAR.with_facts(record, {"height": height, "passed": 0}))

    def work(resources):
        results = run_ensemble(scenario, names, resources)
        above = results.summary.query("mean > @height", local_dict={"height": height})
        described = BAR.with_facts(record, {"height": height, "passed": len(above)})
        return extended(results, described, {"above": above[["alternative", "mean"]]})

    results = carry_out(work, record, Resources(), **shared, force=False, progress=False)
    print_blocks([], BAR.chapter(Page(results)).findings)
