"""The optimisers' mathematics."""
