"""Reading and checking a scenario."""
