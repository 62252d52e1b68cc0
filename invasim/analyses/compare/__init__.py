"""How do the alternatives compare?"""
