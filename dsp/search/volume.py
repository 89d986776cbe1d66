"""The range histories that a search covers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from stations.arrays import Array, taylor_basis
from stations.indices import ACCEL

CUE_SIGMAS = 4.0
"""How far from a cue the search goes."""
_NEGLIGIBLE = 1e-6
"""m. A direction in which the range moves less than this over the dwell is not searched."""


@dataclass(frozen=True, eq=False)
class SearchVolume:
    """An ellipsoid of range derivatives at the epoch: mean + spread · w, for |w| ≤ radius."""

    mean: Array
    """The range and its derivatives at the centre, [term] m/sᵏ."""
    spread: Array
    """A square-root factor of their covariance, [term, dimension] m/sᵏ."""
    radius: float = 4.0
    """How far the search goes, in sigmas."""
    outline: Array | None = None
    """Values of w in sigmas, [draw, dimension], whose convex hull is searched. With none, w is Gaussian."""
    share: float = 1.0
    """The part of the search's work that this volume gets, as a ratio."""
    steering: Array | None = None
    """The phasor that the target is expected to have in each channel, dimensionless, [channel, pulse]. With
    none the channels are summed as they are, which looks along the beam's axis."""
    distance: float = 0.0
    """How far its centre lies from the cue, in sigmas, if it is one slice of a cue's volume."""

    @classmethod
    def gaussian(cls, draws: Array, duration: float, radius: float = 4.0) -> "SearchVolume":
        """Make a Gaussian volume with the mean and the covariance of some draws, as for a cued search.

        Args:
            draws: Range derivatives of possible targets, [draw, term] m/sᵏ.
            duration: The length of the dwell, s.
            radius: How far to search, in sigmas.

        Returns:
            The volume.
        """
        mean = draws.mean(axis=0)
        reach = taylor_basis(duration / 2, len(mean))[0]
        _, sizes, axes = np.linalg.svd((draws - mean) * reach / np.sqrt(len(draws)), full_matrices=False)
        kept = max(int(np.sum(sizes > _NEGLIGIBLE)), 1)
        return cls(mean, (axes.T * sizes)[:, :kept] / reach[:, None], radius)

    @classmethod
    def covering(cls, draws: Array, duration: float) -> "SearchVolume":
        """Make a volume of all that lies among some draws, with no part of it likelier than the rest.

        Args:
            draws: Range derivatives of possible targets, [draw, term] m/sᵏ.
            duration: The length of the dwell, s.

        Returns:
            The volume.
        """
        volume = cls.gaussian(draws, duration)
        reach = taylor_basis(duration / 2, len(volume.mean))[0]
        centred = draws - volume.mean
        outline = np.linalg.lstsq(volume.spread * reach[:, None], (centred * reach).T, rcond=1e-15)[0].T
        whitened = np.linalg.qr(centred[:, : ACCEL + 1])[0] * np.sqrt(len(draws))
        return replace(volume, radius=1.05 * float(np.linalg.norm(whitened, axis=1).max()), outline=outline)

    @classmethod
    def box(cls, limits: Sequence[tuple[float, float]], duration: float) -> "SearchVolume":
        """Make a volume between limits on each derivative.

        Args:
            limits: The least and the greatest range, rate, acceleration and so on, m/sᵏ; three pairs or more.
            duration: The length of the dwell, s.

        Returns:
            The volume.
        """
        places = np.array(list(product(range(5), repeat=len(limits))))
        least, greatest = np.transpose(limits)
        volume = cls.covering(least + places / 4 * (greatest - least), duration)
        return replace(volume, outline=np.asarray(volume.outline)[np.all(places % 4 == 0, axis=1)])

    def centre(self, seconds: Array) -> Array:
        """Give the range of the central track.

        Args:
            seconds: Times from the epoch, [time] s.

        Returns:
            The range, [time] m.
        """
        return taylor_basis(seconds, len(self.mean)) @ self.mean

    def deviations(self, seconds: Array, derivative: int = 0) -> Array:
        """Give what one sigma along each dimension adds to the range, or to one of its derivatives.

        Args:
            seconds: Times from the epoch, [time] s.
            derivative: 0 for the range, 1 for its rate, and so on.

        Returns:
            The changes, [time, dimension] m/sᵏ.
        """
        return taylor_basis(seconds, len(self.mean) - derivative) @ self.spread[derivative:]

    def limits(self, derivative: int) -> tuple[float, float]:
        """Give the extent of the volume in one derivative at the epoch.

        Args:
            derivative: 0 for the range, 1 for its rate, and so on.

        Returns:
            The least and the greatest value, m/sᵏ.
        """
        reach = self.radius * float(np.linalg.norm(self.spread[derivative]))
        return self.mean[derivative] - reach, self.mean[derivative] + reach

    def widened(self, factor: float) -> "SearchVolume":
        """Scale the volume about its centre.

        Args:
            factor: The ratio of the new sigmas to these.

        Returns:
            The new volume.
        """
        return replace(self, spread=self.spread * factor)
