"""Cost curves of the form "off, or on at a minimum plus blocks", which several kinds have."""
