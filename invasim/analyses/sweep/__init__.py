"""How do the results change with the settings?"""
