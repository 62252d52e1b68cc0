"""The kinds of value that a scenario holds: expressions, rates, stages, months and distances."""
