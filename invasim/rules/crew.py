"""Carrying out a step's campaigns, for a manager or for an optimiser's rehearsal."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from invasim.arrays import BySite, Rates
from invasim.engine.population import Population
from invasim.errors import located
from invasim.rules.campaign import Campaign
from invasim.rules.fishing import Catch, fish
from invasim.rules.methods import Method
from invasim.rules.rule import Schedule
from invasim.rules.scope import Written
from invasim.rules.step import Step


class Task(NamedTuple):
    programme: int
    method: str
    campaign: Campaign


class Crew:
    def __init__(self, methods: Mapping[str, Method], schedule: Schedule) -> None:
        self.cutting: list[tuple[str, Written, Campaign]] = []
        self._methods = methods
        self._cut_rates = {n: m.cuts.resolve(schedule) for n, m in methods.items() if m.cuts}

    def work(self, tasks: Sequence[Task], population: Population, step: Step) -> Iterator[Catch]:
        """Gears come last, all together."""
        efforts: dict[str, BySite] = {}
        self.cutting, step.efforts = [], efforts
        for programme, name, campaign in tasks:
            if name in self._cut_rates:
                self.cutting.append((*self._cut_rates[name], campaign))
            elif campaign.method.is_indirect:
                efforts[name] = efforts.get(name, 0) + campaign.effort * step.open_share
            elif not campaign.method.is_gear:
                step.streams.enter(step.index, name, programme)
                with located(f"methods.{name}"):
                    caught = campaign.remove(population)
                yield Catch(caught)
        netting = [task for task in tasks if task.campaign.method.catchability is not None]
        if netting:
            step.streams.enter(step.index, "gears")
            yield fish(self._gears(netting, step), population, step)

    def hazard(self, tasks: Sequence[Task], stanza: str, step: Step) -> Rates | float:
        total: Rates | float = 0.0
        reaching = [task for task in tasks if stanza in task.campaign.method.stanzas]
        for gear, effort in self._gears(reaching, step).values():
            catchability, passes = map(step.evaluate, (gear.stanzas[stanza], gear.passes))
            total = total + step.within_reach(effort) * catchability * passes
        return total

    def altered(self, rule: str, rate: Written, values: Rates) -> Rates:
        """Work that cuts a rate does so until this crew's next turn."""
        for own_rule, own_rate, campaign in self.cutting:
            if own_rate is rate and own_rule == rule:
                values = campaign.cut(values)
        return values

    def _gears(self, tasks: Sequence[Task], step: Step) -> dict[str, tuple[Method, Rates]]:
        """Each with its effective effort over the window, from all the actions that use it."""
        efforts: dict[str, Rates] = {}
        for _, name, campaign in tasks:
            effort = step.window.select(campaign.effort)[..., None]
            efforts[name] = efforts[name] + effort if name in efforts else effort
        gears = ((name, self._methods[name], effort) for name, effort in efforts.items())
        return {n: (gear, gear.effective(effort, step.evaluate)) for n, gear, effort in gears}
