"""Which way of treating the neighbours pays best over the years?"""
