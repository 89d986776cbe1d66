"""Physical constants, in SI units."""

SPEED_OF_LIGHT = 299_792_458.0
BOLTZMANN = 1.380649e-23
"""J/K."""
EARTH_MU = 3.986004418e14
"""The Earth's gravitational parameter GM in WGS84, m³/s²."""
EARTH_RADIUS = 6_378_137.0
"""The equatorial radius of the WGS84 ellipsoid, m."""
EARTH_J2 = 1.08262668e-3
"""The unnormalised zonal harmonic of degree 2. J3 and J4 are those of degrees 3 and 4."""
EARTH_FLATTENING = 1 / 298.257223563
EARTH_J3 = -2.53265649e-6
EARTH_J4 = -1.61962159e-6
EARTH_SPIN = 7.2921159e-5
"""The Earth's rate of rotation against the stars, rad/s."""
GEO_RADIUS = 42_164_170.0
"""The radius of the geostationary orbit, m."""
