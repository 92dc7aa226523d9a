"""Tables and specifications, as people really save them."""
