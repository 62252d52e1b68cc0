"""Where and when should the money go?"""
