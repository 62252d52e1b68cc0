"""Making many runs, and adding them up."""
