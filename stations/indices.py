"""Names for the places in the vectors that the packages pass to one another."""

# A state: position, m, and velocity, m/s.
STATE_SIZE = 6
POSITION, VELOCITY = slice(0, 3), slice(3, 6)

# The six values of a measurement. The first four are also the places among the range derivatives.
RANGE, RATE, ACCEL, JERK, AZIMUTH, ELEVATION = range(6)
RANGE_TO_JERK, ANGLES = slice(RANGE, JERK + 1), slice(AZIMUTH, ELEVATION + 1)

# The rows of `Measurement.covariance`. They count from the end, since the order of the polynomial varies.
ANGULAR_TERMS = 4
RANGE_DERIVATIVES, DIRECTION, ANGULAR_VELOCITY = slice(None, -4), slice(-4, -2), slice(-2, None)

# The two ends of a radar, and the two legs of the path.
TRANSMITTER, RECEIVER = range(2)
STATION_NAMES = ("transmitter", "receiver")
