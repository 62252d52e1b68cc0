"""Plans that are named where an alternative could be."""

from invasim.errors import InputError, Names, as_names
from invasim.experiments.scenario import Scenario
from invasim.viz.terminal import progress_bar


def with_plans(
    scenario: Scenario, names: Names, workers: int | None = None, *, progress: bool = True
) -> Scenario:
    """Any of these that is one of its plans is found, and becomes an alternative."""
    wanted = [n for n in as_names(names) if n in scenario.plans and n not in scenario.alternatives]
    if not wanted:
        return scenario
    with progress_bar(shown=progress) as report:
        from invasim.decisions.planning.solving import Planner, with_answers
        from invasim.engine.threads import using_threads

        with using_threads(workers):
            answers = Planner(scenario, wanted).answers(report)
    for name, answer in answers.items():
        if answer.alternative is None:
            raise InputError(f'there is no plan "{name}" ({answer.status}). {answer.notes[0]}')
    return with_answers(scenario, answers)
