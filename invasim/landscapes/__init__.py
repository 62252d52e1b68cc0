"""Where the invasion happens: sites, their layers and the links between them."""
