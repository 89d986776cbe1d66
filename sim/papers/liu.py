"""The example of Lambert's problem in Liu et al. (2021), Table 1: two positions on one two-body orbit."""

import numpy as np

START = np.array([-2320090.4, 6339450.1, 3897490.8])
END = np.array([6168644.5, -3579260.8, -3159956.7])
"""Both are inertial, m."""
TIME_OF_FLIGHT = 38_392.0
"""From the one to the other, s."""
