"""Landowners: their land, what they value, and how they choose what to harvest."""
