"""Which tracklets are of one object, and the orbit of each object.

The default method reads in this order:

- `compression` turns each tracklet into an attributable, and `matching` takes out those of known objects.
  `preparing` does both on many workers.
- `screening` finds each one's possible partners, by cheap tests of plane and energy.
- `gating` tests the partners against a predicted orbit.
- `mean_fit` fits and scores a hypothesis, under the `priors`.
- `search` grows hypotheses from seeds, and `selection` chooses those that share no tracklet.
- `cataloguing` repeats those two in rounds. It may start from the pairs of `eccentric`, which come from
  `admissible` regions, or from the earlier orbits that `continuing` carries on. `adoption` gives
  angles to the eccentric orbits that radars have found.
- `doubts` weighs each link, by the `gains` of single tracklets and the `partitions` of neighbours, with
  `sampling` where those are too many.
- `joining` mends what `manoeuvres` have cut, on a `linear_orbit`; `storms` does the same for the weather.
- `default_method` puts those together, on `holdings` of attributables, and gives `tracks`. It doubts the
  groups that are `unresolved`.
- `biases` estimates the sensors' from the orbits, and `calibration` finds them where they prevent linking.

`linking` runs that or a method in `published` on about ten days, and `windows` adds such spans to the
`survey_objects`. `object_fit` gives the numerical orbit of one object, and `initial_orbits` that of each
tracklet by itself.
"""
