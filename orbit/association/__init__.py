"""Which tracklets are of one object: the default method, and the published ones."""
