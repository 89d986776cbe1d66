"""`fit` and `associate`: from tracklets to orbits and catalogues."""
