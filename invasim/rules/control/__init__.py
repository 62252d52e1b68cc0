"""Methods of control, surveys, and the work of carrying them out."""
