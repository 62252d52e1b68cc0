"""Scenario files, ensembles of runs, and their results."""
