"""The commands as Python functions. The command line only calls these."""
