"""The kinds of solution, as the tables of a game name them."""

from invasim.agents.owners.alone import CRITERIA

EQUILIBRIUM = "equilibrium"
JOINT = "joint_optimum"
UNSETTLED = "unsettled"
"""Where best responses had got to, if they did not converge."""
ALONE = {criterion: f"alone_{criterion}" for criterion in CRITERIA}

GUESSES_IN_A_SEARCH = 8
"""At what the others will do, for choosing alone."""
