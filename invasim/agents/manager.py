"""The agent that plans and carries out control."""

from collections.abc import Mapping

import mesa

from invasim.agents.geo import GeoAgent
from invasim.agents.monitoring.learner import Monitoring
from invasim.agents.operations import Operations
from invasim.agents.strategies import Strategy
from invasim.engine.population import Population
from invasim.rules.context.step import Step
from invasim.rules.control.methods import Method


class Manager(Operations, GeoAgent):
    """Follows a strategy over its territory, for all replicates of a batch at once."""

    def __init__(
        self,
        model: mesa.Model,
        strategy: Strategy,
        methods: Mapping[str, Method],
        monitoring: Monitoring,
        population: Population,
        step: Step,
    ) -> None:
        GeoAgent.__init__(self, model, step.landscape.metric_outline, step.landscape.metric_crs)
        Operations.__init__(self, strategy, methods, monitoring, population, step)
