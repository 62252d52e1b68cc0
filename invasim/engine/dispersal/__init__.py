"""Carrying leavers from site to site."""
