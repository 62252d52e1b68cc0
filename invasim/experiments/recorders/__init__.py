"""What is kept of the runs besides their objectives."""
