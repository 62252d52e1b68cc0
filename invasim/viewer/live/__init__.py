"""A run as it is watched, shared by the viewer and by animations."""
