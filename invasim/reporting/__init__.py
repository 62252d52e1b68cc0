"""Pages, tables, maps, colours and the terminal. Nothing here knows of any analysis."""
