"""Does the order of the alternatives turn on one parameter?"""
