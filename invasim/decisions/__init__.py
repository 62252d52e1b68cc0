"""From results to a choice among alternatives."""
