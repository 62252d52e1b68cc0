"""Trying with more and more runs, for the commands that take a precision."""

from collections.abc import Callable
from typing import Any

from invasim.decisions.stopping import Target
from invasim.experiments.resources import Resources
from invasim.experiments.results import Results


def to_target(
    attempt: Callable[[dict[str, int], Resources], Results],
    record: dict[str, Any],
    target: Target | None,
) -> tuple[Callable[[Resources], Results], dict[str, Any]]:
    """The work of trying with more and more runs, if there is a target, and that work's record."""
    if target is None:
        return lambda resources: attempt({}, resources), record

    def work(resources: Resources) -> Results:
        def staged(more: dict[str, int]) -> Results:
            label = " x ".join(map(str, more.values()))
            return attempt(
                more, resources.for_stage(label, f"raised to {label}" if more else "trial")
            )

        return target.reach(staged, aimed)

    return work, (aimed := target.added_to(record))
