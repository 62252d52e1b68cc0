"""Watching one run, in the Mesa server or as an animation."""
