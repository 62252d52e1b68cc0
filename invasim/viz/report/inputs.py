"""The sections that say what went in: the scenario, what it assumes, and how to repeat it."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from invasim.errors import counted, listing
from invasim.experiments.results import Results
from invasim.viz.report.document import Block, Bullets, Cell, Heading, Line, Section, Table
from invasim.viz.wording import in_prose

Record = Mapping[str, Any]

_ENGINES = {
    "counts": "Whole individuals are counted by site and stage, and each meets its fate by chance.",
    "agents": "Each individual is followed, and meets its fate by chance.",
    "hybrid": "Individuals are followed where few and counted where many, and chance acts on each.",
    "expected": "Numbers are expected values, so a small population never dies out by bad luck.",
}


def inputs(results: Results) -> Section:
    record, tables = results.record, results.record["scenario"]
    time = results.calendar
    facts = {
        "Landscape": f"{record['landscape']} ({_written(tables['landscape'])})",
        "Time": f"{counted(time.years, 'year')}, in steps of {time.step_name}",
        "Stages": listing(record["stages"]),
        "Start": _written(tables["species"]["initial"]),
    }
    blocks: list[Block] = [Heading("Assumptions"), Bullets(list(_assumptions(record)))]
    if record["notes"]:
        blocks += [Heading("Repairs and warnings"), Bullets(record["notes"])]
    rules = (
        (
            f"{number}. {rule.get('name', rule['rule'])}",
            _without(rule, "rule" * ("name" not in rule)),
        )
        for number, rule in enumerate(tables.get("rules", []), 1)
    )
    listed = {
        "Setting": facts.items(),
        "Sweep, whose values replace any below": tables.get("sweep", {}).items()
        if "sweep" in record
        else (),
        "Life table": tables["species"].get("life_table", {}).items(),
        "Objectives": ((one["name"], one["meaning"]) for one in record["objectives"]),
        "Alternatives": (
            (one["name"], _without(one["keys"], "group") or "no action")
            for one in record["alternatives"]
        ),
        "Methods of control": tables.get("methods", {}).items(),
        "Surveys": tables.get("surveys", {}).items(),
        "Beliefs": tables.get("beliefs", {}).items(),
        "Landowners": tables.get("owners", {}).items(),
        "Rules, in the order that they act": rules,
        "Parameters": _parameters(tables.get("parameters", {}), results.parameter_sets),
        "Layers and noise": [*tables.get("layers", {}).items(), *tables.get("noise", {}).items()],
    }
    for heading, pairs in listed.items():
        if (table := pairs_table(pairs)).lines:
            blocks += [Heading(heading), table]
    return Section("Inputs and assumptions", blocks)


def provenance(record: Record) -> Section:
    facts = {
        "Seed": record["seed"],
        "Engine": record["engine"],
        "Fingerprint": record["fingerprint"],
    }
    return Section(
        "Provenance",
        [
            "The same scenario, files, seed and software give the same results. The file run.json, "
            "beside this page, holds the whole scenario as it was run.",
            pairs_table([*facts.items(), *sources(record)]),
        ],
    )


def sources(record: Record) -> Iterator[tuple[str, str]]:
    """The software and the files."""
    yield "Software", ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    yield from ((name, f"SHA-256 {digest}") for name, digest in record["input_hashes"].items())


def _assumptions(record: Record) -> Iterator[str]:
    yield "These are projections of a model, and are only as good as the rules and rates below."
    yield _ENGINES[record["engine"]]
    if (sets := record["parameter_sets"]) > 1:
        yield f"The rates are uncertain, as the {sets:,} parameter sets show. The rules are not."
    elif "sweep" in record:
        yield "Every rate that is not varied is taken as known."
    else:
        yield "Every rate is taken as known, so the results show no uncertainty in the rates."
    if "surveys" in record["scenario"]:
        yield "A manager with a survey knows only what it finds. Any other sees the true state."
    elif any(one["is_action"] for one in record["alternatives"]):
        yield "Managers see the true state of the invasion, and carry out their plans in full."
    if "owners" in record["scenario"]:
        yield "Landowners care only for their payoffs. Any who look ahead know the true state."
    yield "Individuals that leave the map do not come back."


def _parameters(written: Record, sets: pd.DataFrame) -> Iterator[tuple[str, str]]:
    ranges = {
        name: f"{in_prose(values.min())} to {in_prose(values.max())} in the sets used"
        for name, values in sets.drop(columns=["parameter_set", "weight"]).items()
        if values.dtype.kind in "if" and values.notna().any()
    }
    for name in dict.fromkeys([*written, *ranges]):
        given = _written(written[name]) if name in written else ""
        yield name, "; ".join(filter(None, [given, ranges.get(name)]))


def pairs_table(pairs: Iterable[tuple[str, Any]]) -> Table:
    return Table([], [Line([Cell(name), Cell(_written(value))]) for name, value in pairs])


def _without(table: Record, key: str) -> Record:
    return {name: value for name, value in table.items() if name not in ("name", key)}


def _written(value: Any, *, is_inner: bool = False) -> str:
    if isinstance(value, Mapping):
        text = ", ".join(f"{key} = {_written(one, is_inner=True)}" for key, one in value.items())
        return f"{{{text}}}" if is_inner else text
    if isinstance(value, list):
        return f"[{listing((_written(one, is_inner=True) for one in value), most=60)}]"
    return str(value).lower() if isinstance(value, bool) else str(value)
