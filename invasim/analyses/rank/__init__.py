"""Which alternative is best, by given weights?"""
