"""Rules that carry individuals, or their offspring, from site to site."""
