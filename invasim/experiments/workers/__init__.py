"""Doing independent tasks in other processes, on this machine or on a cluster."""

PATIENCE = 30.0
"""Seconds to wait while a cluster has no worker."""
