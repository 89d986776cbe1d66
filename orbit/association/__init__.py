"""Which tracklets are of one object, and the orbit of each object.

The default method reads in this order:

- `compression` turns each tracklet into an attributable.
- `matching` takes out those of known objects.
- `screening` finds each one's possible partners, by cheap tests of plane and energy.
- `gating` tests the partners against a predicted orbit.
- `mean_fit` fits and scores a hypothesis, under the `priors`.
- `search` grows hypotheses from seeds, and `selection` chooses those that share no tracklet.
- `cataloguing` repeats those two in rounds.

`linking` runs that or a method in `published` on about ten days, and `windows` joins such spans into a
survey. `object_fit` gives the numerical orbit of one object, and `initial_orbits` that of each tracklet by
itself.
"""
