"""The primitives that change a population, on each of the four engines."""
