"""Growth, dispersal and removal, stated as rates and handed to the engine."""
