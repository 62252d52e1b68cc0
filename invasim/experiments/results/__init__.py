"""The results of a study, and how its alternatives compare."""
