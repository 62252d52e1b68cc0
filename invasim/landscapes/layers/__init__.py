"""Layers: named values for each site."""
