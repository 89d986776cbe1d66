"""The orbit of Huyan et al. (2022), Table 2."""

import math

ORBIT = (6_878_137.0, 0.001, math.radians(60))
"""Its semi-major axis, m, its eccentricity and its inclination, rad."""
