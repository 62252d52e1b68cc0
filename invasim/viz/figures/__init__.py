"""Matplotlib figures. None touches pyplot or the global settings."""
