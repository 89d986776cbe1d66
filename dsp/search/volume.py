"""The range histories that a search covers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from stations.arrays import Array, taylor_basis

_NEGLIGIBLE = 1e-6
"""m. A direction in which the range moves less than this over the dwell is not searched."""


@dataclass(frozen=True, eq=False)
class SearchVolume:
    """An ellipsoid of range derivatives at the epoch: mean + spread · w, for |w| ≤ radius."""

    mean: Array
    """[term] m/sᵏ."""
    spread: Array
    """[term, dimension]; spread · spreadᵀ is the covariance."""
    radius: float = 4.0
    outline: Array | None = None
    """Values of w, [draw, dimension], whose convex hull is all that is searched. With none, w is Gaussian."""
    share: float = 1.0
    """Of the search's work."""

    @classmethod
    def gaussian(cls, draws: Array, duration: float, radius: float = 4.0) -> "SearchVolume":
        """With the mean and covariance of range derivatives [draw, term], for a dwell of `duration` s."""
        mean = draws.mean(axis=0)
        reach = taylor_basis(duration / 2, len(mean))[0]
        _, sizes, axes = np.linalg.svd((draws - mean) * reach / np.sqrt(len(draws)), full_matrices=False)
        kept = max(int(np.sum(sizes > _NEGLIGIBLE)), 1)
        return cls(mean, (axes.T * sizes)[:, :kept] / reach[:, None], radius)

    @classmethod
    def covering(cls, draws: Array, duration: float) -> "SearchVolume":
        """All that lies among range derivatives [draw, term], none of it likelier than the rest."""
        volume = cls.gaussian(draws, duration)
        reach = taylor_basis(duration / 2, len(volume.mean))[0]
        centred = draws - volume.mean
        outline = np.linalg.lstsq(volume.spread * reach[:, None], (centred * reach).T, rcond=1e-15)[0].T
        whitened = np.linalg.qr(centred[:, :3])[0] * np.sqrt(len(draws))
        return replace(volume, radius=1.05 * float(np.linalg.norm(whitened, axis=1).max()), outline=outline)

    @classmethod
    def box(cls, limits: Sequence[tuple[float, float]], duration: float) -> "SearchVolume":
        """Between a least and a greatest range, rate, acceleration and so on; three or more of them."""
        return cls.covering(np.array(list(product(*(np.linspace(*each, 5) for each in limits)))), duration)

    def centre(self, seconds: Array) -> Array:
        """The range of the middle history at `seconds` from the epoch."""
        return taylor_basis(seconds, len(self.mean)) @ self.mean

    def deviations(self, seconds: Array, derivative: int = 0) -> Array:
        """How each dimension moves the range, or one of its derivatives, [time, dimension]."""
        return taylor_basis(seconds, len(self.mean) - derivative) @ self.spread[derivative:]

    def limits(self, derivative: int) -> tuple[float, float]:
        """The least and the greatest value of one derivative at the epoch."""
        reach = self.radius * float(np.linalg.norm(self.spread[derivative]))
        return self.mean[derivative] - reach, self.mean[derivative] + reach

    def widened(self, factor: float) -> "SearchVolume":
        return replace(self, spread=self.spread * factor)
