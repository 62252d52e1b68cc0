"""The agent for one landowner."""

import mesa

from invasim.agents.geo import GeoAgent
from invasim.agents.owners.community import Community
from invasim.arrays import ByRun, Floats


class Landowner(GeoAgent):
    """Its `geometry` is its territory. Its numbers are arrays, with one for each replicate."""

    def __init__(self, model: mesa.Model, community: Community, position: int) -> None:
        roster = community.roster
        super().__init__(model, roster.metric_shapes[position], roster.landscape.metric_crs)
        self.name = roster.names[position]
        self.type = roster.settings[position].type
        self.rule = community.conduct[position].rule
        self._community, self._position = community, position

    @property
    def shares(self) -> Floats:
        """[site]: how much of each is its own."""
        return self._community.roster.shares[[self._position]].toarray()[0]

    @property
    def harvest_rate(self) -> ByRun:
        """This year's."""
        return self._community.actions[:, self._position, 0].copy()

    @property
    def stocking(self) -> ByRun:
        return self._community.actions[:, self._position, 1].copy()

    @property
    def harvested(self) -> ByRun:
        return self._community.ledger.harvest[:, self._position].copy()

    @property
    def payoff(self) -> ByRun:
        """If the run ended now."""
        return self._community.payoffs[:, self._position]
