"""A scenario that takes its parameter sets, and its start, from a folder of estimates."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from invasim.errors import InputError
from invasim.experiments.documents import Document, overridden
from invasim.experiments.estimates import FORMAT_VERSION, RECORD
from invasim.experiments.records import read_record
from invasim.gis_data.files import Inputs


def with_estimates(document: Document, inputs: Inputs, overridden_keys: Iterable[str]) -> Document:
    """Turn the key `estimates` into the parameter sets and the start that it names."""
    if not isinstance(name := (document := dict(document)).pop("estimates"), str):
        raise InputError("this must be the name of a folder, in quotes.")
    folder = Path(name) if (inputs.folder / name / RECORD).is_file() else Path(name).absolute()
    record = _read_record(inputs.folder / folder, name)
    if not record["parameters"] and record["kind"] == "removal":
        raise InputError("those records showed no depletion, so they gave no parameter sets.")
    replaced = {*record["parameters"], "sets", "quadrature"}
    if record["parameters"]:
        for key in overridden_keys:
            if key.startswith("parameters.") and key.split(".")[1] in replaced:
                raise InputError(f"these give the parameter sets, so {key} cannot also be set.")
        kept = {k: v for k, v in document.get("parameters", {}).items() if k not in replaced}
        document["parameters"] = kept | {"table": (folder / "parameter_sets.csv").as_posix()}
    inputs.notes.append(f"Took the estimates of {record['name']!r} from {name}.")
    if not record.get("is_mapped"):
        return document
    return overridden(document, _start(document, record["states"][1:], folder / "sites.csv"))


def _read_record(folder: Path, name: str) -> dict[str, Any]:
    if not (folder / RECORD).is_file():
        raise InputError(f'"{name}" is not a folder that `invasim estimate` wrote.')
    try:
        return read_record(folder / RECORD, FORMAT_VERSION)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f'cannot read the estimates in "{name}": {error}.') from None


def _start(document: Document, states: list[str], sites: Path) -> dict[str, Any]:
    """Each site is in each state with its estimated chance, as the next season opens."""
    species = document.get("species", {})
    layers = {state: f"estimated_{number}" for number, state in enumerate(states, 1)}
    source = {"file": sites.as_posix(), "id": "site"}
    source |= {"carry": "none"} if "segment" in document.get("landscape", {}) else {}
    changes: dict[str, Any] = {
        f"layers.{name}": source | {"column": f"next_{state}"} for state, name in layers.items()
    }
    start = {
        k: v for k, v in species.get("initial", {}).items() if k in ("count", "stages", "ages")
    }
    if species.get("stages") == states:
        start = {"count": 1, "stages": {state: f"{name} + 1e-12" for state, name in layers.items()}}
        changes["beliefs.start"] = layers
    return changes | {
        "species.initial": start | {"chance": f"min({' + '.join(layers.values())}, 1)"}
    }
