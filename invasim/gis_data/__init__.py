"""Reading and checking users' maps and tables, and the bundled maps."""
