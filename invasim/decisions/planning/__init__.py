"""Optimisers. Each takes its dynamics from the scenario's own rules."""
