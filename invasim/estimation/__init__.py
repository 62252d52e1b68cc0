"""Working out what is there, and the rates, from what was found."""
