"""Mesa's data collector, with agent reporters that are asked of invaders alone."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import mesa
import pandas as pd

from invasim.agents.invader import Invader

Reporter: TypeAlias = str | Callable[[Any], Any]


class Collector(mesa.DataCollector):
    def __init__(self, totals: Mapping[str, Reporter], of_invaders: Mapping[str, Reporter]) -> None:
        asked = {name: partial(_of_an_invader, one) for name, one in of_invaders.items()}
        super().__init__(totals, asked)

    def get_agent_vars_dataframe(self) -> pd.DataFrame:
        """Without the blank rows of the manager and the other agents."""
        return super().get_agent_vars_dataframe().dropna(how="all").convert_dtypes()


def _of_an_invader(reporter: Reporter, agent: mesa.Agent) -> Any:
    if not isinstance(agent, Invader):
        return None
    return getattr(agent, reporter) if isinstance(reporter, str) else reporter(agent)
