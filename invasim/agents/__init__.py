"""Invaders, managers, and the strategies that managers follow."""
