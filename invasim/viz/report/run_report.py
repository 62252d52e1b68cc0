"""The report of a comparison of alternatives."""

from invasim.decisions.eradication import objective_of
from invasim.decisions.precision import Basis
from invasim.decisions.ranking import rank
from invasim.experiments.results import Results
from invasim.viz.figures.gallery import MOST_PANELS, drawings
from invasim.viz.report import tables
from invasim.viz.report.document import Block, Heading, Picture, Report, Section
from invasim.viz.report.eradication import decision_table, eradication_findings
from invasim.viz.report.findings import cautions, findings
from invasim.viz.report.game.findings import game_findings
from invasim.viz.report.game.played import PlayedGame
from invasim.viz.report.game.tables import game_section
from invasim.viz.report.information import information_section
from invasim.viz.report.inputs import inputs, provenance
from invasim.viz.report.monitoring import monitoring_table
from invasim.viz.report.owners import owners_table
from invasim.viz.report.plans import plan_blocks, plan_findings
from invasim.viz.report.precision import precision_findings
from invasim.viz.report.ranking import ranking_findings, ranking_section
from invasim.viz.report.sensitivity import sensitivity_findings, sensitivity_section
from invasim.viz.sheet import Sheet

_CAPTIONS = {
    "tradeoffs": "Each point is an alternative's mean. Up to 40 are numbered as in the table. Of "
    "more than four objectives, each is set against cost, or else against the first.",
    "abundance": "The size of the population over the whole map.",
    "occupied": "The share of sites that hold any invader at all. An objective may count fewer.",
    "density_maps": "How dense the invader is at the end, in all stages, averaged over runs.",
    "chance_maps": "The share of runs in which each site holds the invader at the end.",
    "work_maps": "Where each alternative puts its effort.",
    "plan_maps": "Where each of up to 12 plans puts its effort. If each run has its own plan, "
    "this is the first run's.",
    "plan_efforts": "When each plan puts in its effort, in units of its method.",
    "plan_budgets": "What more money buys, by each plan's own figure.",
    "eradication": "The share of runs with none left on the map, for those that ever have any.",
    "biases": "How far the manager's estimates are from the truth, on average over runs, for up to "
    "six of the leading alternatives.",
    "owner_maps": "Each landowner's territory, by how hard it harvests.",
    "differences": "An interval that reaches 0 is no evidence of a difference. This shows up to "
    "four objectives, and the table has all.",
}
_PAIRING = (
    "Alternatives face the same parameter sets and the same luck, so they are compared run by "
    "run. That difference is often far more precise than the two means. "
)
_SOURCES_OF_ERROR: dict[Basis, str] = {
    "drawn sets": _PAIRING + "The intervals say how far a figure could move with another seed, "
    "which would draw other parameter sets. Raising parameters.sets narrows them most.",
    "replicates": _PAIRING + "The intervals say how far a figure could move with another seed, "
    "for these same parameter values. Four times the replicates would halve them.",
    "lone replicates": _PAIRING + "With one run for each parameter set, chance cannot be told from "
    "the differences among sets, so the intervals include both. Run two replicates or more.",
    "no chance": "Nothing in this run was left to chance, so another seed would give the same.",
    "one run": "One run cannot show how much is due to chance. Run more replicates.",
}


def run_report(results: Results) -> Report:
    sheet, record = Sheet(results), results.record
    plates = drawings(sheet)

    def pictures(*names: str) -> list[Block]:
        return [Picture(plates[name], _CAPTIONS[name]) for name in names if name in plates]

    def panels(*names: str) -> list[Block]:
        some = f"Of the {len(sheet.rows):,} alternatives, these show the leading ones."
        shown = pictures(*names)
        return [some, *shown] if shown and len(sheet.rows) > MOST_PANELS else shown

    outcomes: list[Block] = [*tables.consequences(sheet, "mean")]
    if sheet.runs > 1:
        outcomes += [Heading("If things go badly"), *tables.consequences(sheet, "worst")]
    noise = [_SOURCES_OF_ERROR[sheet.precision.basis], *pictures("differences")]
    if sheet.precision.basis not in ("no chance", "one run"):
        noise += tables.errors(sheet)
    game = PlayedGame(results) if "game" in record else None
    ranking = rank(results) if "ranking" in record["scenario"] and not game else None
    is_of_eradication, is_moved = (
        objective_of(results.record, "eradicated"),
        "sensitivity" in record,
    )
    eradication = [decision_table(sheet), *pictures("eradication")] if is_of_eradication else []
    has_plans = "plans" in results.tables
    plans = (
        [*plan_blocks(sheet), *pictures("plan_budgets", "plan_maps", "plan_efforts")]
        if has_plans
        else []
    )
    has_owners = "owners" in results.tables
    owners = (
        [owners_table(sheet, sheet.foremost(MOST_PANELS)), *panels("owner_maps")]
        if has_owners
        else []
    )
    is_monitored = "monitoring" in results.tables
    monitoring = [*pictures("biases"), monitoring_table(sheet)] if is_monitored else []
    return Report(
        title=record["name"],
        preamble=list(filter(None, [record["scenario"].get("description"), sheet.basis])),
        findings=[
            *(plan_findings(sheet) if has_plans else ()),
            *(ranking_findings(ranking) if ranking else ()),
            *(sensitivity_findings(results) if is_moved else ()),
            *(eradication_findings(sheet) if is_of_eradication and not game else ()),
            *(game_findings(game) if game else findings(sheet)),
            *precision_findings(record),
            *cautions(sheet),
        ],
        sections=[
            Section("Plans", plans),
            *([game_section(game)] if game else []),
            *([sensitivity_section(results)] if is_moved else []),
            Section("Eradication", eradication),
            Section("Consequences", outcomes),
            *([ranking_section(ranking)] if ranking else []),
            Section("Landowners", owners),
            Section("Monitoring", monitoring),
            Section("Trade-offs", pictures("tradeoffs")),
            Section("Through time", panels("abundance", "occupied")),
            Section("Maps", panels("density_maps", "chance_maps", "work_maps")),
            *([] if game else [information_section(results)]),
            Section("Monte Carlo error", noise),
            inputs(results),
            provenance(record),
        ],
    )
