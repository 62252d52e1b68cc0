"""The Mesa model that puts a landscape, its rules and its agents together."""
