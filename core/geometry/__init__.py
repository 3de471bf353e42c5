"""The domains that values live on, surfaces and grids, and the measurements made on them."""
