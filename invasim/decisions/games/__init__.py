"""The game that landowners play: its payoffs, its solutions, and incentives to change them."""
