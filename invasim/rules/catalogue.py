"""The rule registry, with every built-in rule in it. Importing a rule is what registers it."""

from invasim.rules import arrivals, automaton, density, life_cycle, management
from invasim.rules.dispersal import gravity, hops, kernels, pathway, transport
from invasim.rules.life_table import rules as life_table
from invasim.rules.rule import RULES

__all__ = [
    "RULES", "arrivals", "automaton", "density", "gravity", "hops", "kernels", "life_cycle",
    "life_table", "management", "pathway", "transport",
]  # fmt: skip
