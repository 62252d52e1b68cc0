"""The command that varies a scenario's keys."""

import re
from typing import Annotated, Any

import typer

import invasim
from invasim.analyses.options import OF_A_LARGE_STUDY, scenario_command
from invasim.errors import InputError, first_repeated

_NUMBERS_AND_COLONS = re.compile(r"[-+.\deE_ ]+(:[-+.\deE_ ]+){1,2}")

Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUES",
        help="As 1,2,5 or LOW:HIGH or FROM:TO:BY. A parameter's name alone takes its distribution. "
        "May be repeated.",
    ),
]
Design = Annotated[
    str | None, typer.Option(help="grid (the default), latin_hypercube, sobol or morris.")
]
Samples = Annotated[
    int | None, typer.Option(help="Values of each range in a grid, or the size of another design.")
]


@scenario_command(*OF_A_LARGE_STUDY)
def sweep_command(
    scenario: "invasim.Scenario",
    vary: Vary = None,
    design: Design = None,
    samples: Samples = None,
    **shared: Any,
) -> None:
    """Run a scenario at many values of some of its keys, and show which matter."""
    spreads = [_spread(text) for text in vary or ()]
    if key := first_repeated(key for key, _ in spreads):
        raise InputError(f"--vary names {key} twice.")
    shared |= {"design": design, "samples": samples}
    invasim.print_sweep(invasim.sweep(scenario, dict(spreads) or None, **shared))


def _spread(text: str) -> tuple[str, Any]:
    """A key, and what a scenario file would have for it under [sweep.vary]."""
    from invasim.experiments.scenario.documents import parse_value

    key, equals, values = (part.strip() for part in text.partition("="))
    if not key or (equals and not values):
        raise InputError(f'--vary needs KEY=1,2,5 or KEY=LOW:HIGH, not "{text}".')
    if not equals:
        return key, True
    if _NUMBERS_AND_COLONS.fullmatch(values):
        numbers = [parse_value(part) for part in values.split(":")]
        names = ("min", "max") if len(numbers) == 2 else ("from", "to", "by")
        return key, dict(zip(names, numbers, strict=True))
    if isinstance(whole := parse_value(values), list | dict):
        return key, whole
    listed = parse_value(f"[{values}]")
    return key, listed if isinstance(listed, list) else list(map(parse_value, values.split(",")))
