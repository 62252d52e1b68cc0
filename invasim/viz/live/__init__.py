"""One run as it is watched, whatever displays it: the viewer or an animation."""
