"""An age-structured population from a life table, after van Poorten, Beck and Herborg (2019)."""
