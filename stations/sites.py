"""Places on the WGS84 ellipsoid."""

import math
from dataclasses import dataclass

import numpy as np

from stations.arrays import Array
from stations.constants import EARTH_FLATTENING, EARTH_RADIUS
from stations.errors import InputError

_ECCENTRICITY_SQUARED = EARTH_FLATTENING * (2 - EARTH_FLATTENING)
_CHORD_ITERATIONS = 4


@dataclass(frozen=True)
class Site:
    """A place on the ground, in WGS84 geodetic coordinates."""

    latitude: float
    """The geodetic latitude, north positive, rad."""
    longitude: float
    """The longitude, east positive, rad."""
    height: float = 0.0
    """The height above the ellipsoid, m."""

    def __post_init__(self) -> None:
        latitude, longitude, height = self.to_degrees()
        if not (abs(latitude) <= 90 and abs(longitude) <= 360 and -1e3 <= height <= 1e5):
            raise InputError(
                f"latitude {latitude:g}°, longitude {longitude:g}° and height {height:g} m are not a "
                "site: they must lie within ±90°, ±360° and −1 to 100 km"
            )

    @classmethod
    def from_degrees(cls, latitude: float, longitude: float, height: float = 0.0) -> "Site":
        """Make a site from its coordinates as they are usually given.

        Args:
            latitude: The geodetic latitude, degrees north.
            longitude: The longitude, degrees east.
            height: The height above the ellipsoid, m.

        Returns:
            The site.
        """
        return cls(math.radians(latitude), math.radians(longitude), float(height))

    def to_degrees(self) -> tuple[float, float, float]:
        """Undo `from_degrees`.

        Returns:
            The latitude and the longitude in degrees, and the height in m.
        """
        return round(math.degrees(self.latitude), 12), round(math.degrees(self.longitude), 12), self.height

    def __repr__(self) -> str:
        return f"Site.from_degrees{self.to_degrees()}"

    def displaced(self, distance: float, bearing: float) -> "Site":
        """Find the site at the same height that lies some way off.

        Args:
            distance: The straight-line distance to it, m.
            bearing: The direction to it, from north through east, rad.

        Returns:
            That site.
        """
        east, north, up = self.horizon
        forward = math.sin(bearing) * east + math.cos(bearing) * north
        angle, moved = distance / EARTH_RADIUS, self
        for _ in range(_CHORD_ITERATIONS if distance else 0):
            x, y, z = math.cos(angle) * up + math.sin(angle) * forward
            moved = Site(math.atan2(z, math.hypot(x, y)), math.atan2(y, x), self.height)
            angle *= distance / max(math.dist(moved.position, self.position), distance / 2)
        return moved

    @property
    def position(self) -> Array:
        """The Earth-fixed position, [3] m."""
        _, _, up = self.horizon
        prime_vertical = EARTH_RADIUS / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(self.latitude) ** 2)
        return up * (prime_vertical * np.array([1, 1, 1 - _ECCENTRICITY_SQUARED]) + self.height)

    @property
    def horizon(self) -> Array:
        """The Earth-fixed unit vectors of east, north and up, as rows, [3, 3]."""
        sin_lat, cos_lat = math.sin(self.latitude), math.cos(self.latitude)
        sin_lon, cos_lon = math.sin(self.longitude), math.cos(self.longitude)
        return np.array(
            [
                [-sin_lon, cos_lon, 0.0],
                [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
                [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
            ]
        )
