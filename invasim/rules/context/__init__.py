"""What a rule can read: the world, the values of names, and the step."""
