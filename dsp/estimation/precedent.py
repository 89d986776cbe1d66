"""Many fits of one strong echo, which differ only in their noise.

The first is made in full. It is as good a start for the others as a search would give, and it has settled
what does not depend on the noise: the Fisher matrix, the lobe, and the curve of the line of sight. Each later
fit goes to its own maximum, chooses its own order and weights, and takes every test of the residuals.
"""

from dataclasses import dataclass, replace

import numpy as np

from dsp.estimation.cells import Cells
from dsp.estimation.refinement import Maximum, Refiner, highest_order
from stations import Measurement

_SURE_LEAD = 120.0
"""A Doppler ambiguity with this lead in log-likelihood keeps one beyond doubt, but for noise of six sigma."""


@dataclass(frozen=True, eq=False)
class Precedent:
    """A fit from which those of other noise start."""

    refiner: Refiner
    order: int | None
    first: Maximum
    is_sure: bool
    """Whether no other noise could put the Doppler ambiguity in doubt."""

    @classmethod
    def of(
        cls, refiner: Refiner, cells: Cells, order: int | None, rate_limits: tuple[float, float]
    ) -> "Precedent | None":
        """Fit some cells. Give None if another noise might choose another lobe."""
        first = refiner.maximum(cells, None, order, rate_limits)
        fit = first.fit
        if fit.has_lobes or first.unmeasured or not first.resolved:
            return None
        fit.maximise(fit.order, replace(fit.best.hypothesis, weights=np.ones(len(cells.time))))
        intervals, log_odds = fit.ambiguity_odds()
        return cls(refiner, order, first, bool(log_odds[intervals != 0].max() < -_SURE_LEAD))

    def measure(self, cells: Cells) -> tuple[Measurement, float] | None:
        """Give the measurement and the E/N0 of other cells of the same track; or None if the echo misfits."""
        fit = self.first.fit.on(cells)
        resolved = self.is_sure or fit.resolve_ambiguity()
        fit.follow_amplitude()
        order = self.order or min(fit.needed_order(self.first.expected), highest_order(cells))
        if order != fit.order:
            fit.maximise(order)
        measurement, residuals = self.refiner.tested(
            self.first._replace(fit=fit, resolved=resolved), self.order
        )
        return None if residuals.misfits else (measurement, fit.snr)
