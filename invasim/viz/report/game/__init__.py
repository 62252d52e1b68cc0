"""What a game adds to the report."""
