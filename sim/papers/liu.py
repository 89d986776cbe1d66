"""The examples of Liu et al. (2021): two positions on a two-body orbit (Table 1), and an eccentric orbit."""

import math

import numpy as np

START = np.array([-2320090.4, 6339450.1, 3897490.8])
END = np.array([6168644.5, -3579260.8, -3159956.7])
"""Both are inertial, m."""
TIME_OF_FLIGHT = 38_392.0
"""From the one to the other, s."""
ECCENTRIC_ORBIT = (9_773_200.0, 0.30003, math.radians(36.1))
"""The a, m, the e and the i, rad, of object 14670 in Table 6: the one eccentric orbit that the paper prints.
The inclination is the catalogue's."""
