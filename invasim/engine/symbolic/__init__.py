"""Populations of unknowns and of derivatives, through which the rules serve the optimisers."""
