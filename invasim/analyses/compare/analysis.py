"""The comparison of alternatives, which all results have but those at many points."""

from pathlib import Path

from invasim.analyses.compare.eradication import ERADICATION, eradication_table, objective_of
from invasim.analyses.compare.information import INFORMATION, value_of_information
from invasim.experiments.analysis import Analysis, add_analysis, has_points
from invasim.experiments.results.consequences import consequence_table
from invasim.experiments.results.record import RunRecord
from invasim.experiments.results.results import Results
from invasim.experiments.storage.result_files import write_csv

CONSEQUENCES = "consequences.csv"


class Comparison(Analysis[None, None]):
    key, command, order = "comparison", "run", 2

    def is_in(self, record: RunRecord) -> bool:
        return not has_points(record)

    def derived_files(self, record: RunRecord) -> list[str]:
        files = [CONSEQUENCES, *[ERADICATION] * bool(objective_of(record, "eradicated"))]
        has_doubt = len(record["alternatives"]) > 1 and record["parameter_sets"] > 1
        return files + [INFORMATION] * has_doubt

    def write(self, results: Results, folder: Path) -> None:
        makers = {
            CONSEQUENCES: consequence_table,
            ERADICATION: eradication_table,
            INFORMATION: value_of_information,
        }
        for file in self.derived_files(results.record):
            write_csv(makers[file](results), folder / file)


add_analysis(Comparison())
