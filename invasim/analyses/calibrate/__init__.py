"""Fitting a scenario to an observed invasion, and scoring its forecasts."""
