"""Exact random draws, each a pure function of its key."""
