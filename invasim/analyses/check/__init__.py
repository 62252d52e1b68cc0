"""What was read from a scenario?"""
