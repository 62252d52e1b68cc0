"""Managers who know only what they find."""
