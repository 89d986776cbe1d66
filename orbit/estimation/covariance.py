"""Covariances: carried through a nonlinear map, and tested against errors."""

from collections.abc import Callable

import numpy as np

from stations.arrays import Array, covariance_factor

_STEP = 0.1
"""Of the finite differences, in sigmas."""


def propagate_covariance(
    function: Callable[[Array], Array], mean: Array, covariance: Array
) -> tuple[Array, Array]:
    """The linearised and the second-order mean square error of `function(x)` about `function(mean)`.

    They are J C Jᵀ, and J C Jᵀ + ½ tr(Hᵢ C Hⱼ C) + m mᵀ with mᵢ = ½ tr(Hᵢ C), where Hᵢ is the Hessian of
    output i. `function` takes a batch [n, inputs] to [n, outputs]. For a stack of means and covariances, all
    these have one more axis in front.
    """
    *batch, size = mean.shape
    axes = _STEP * covariance_factor(covariance).mT
    pairs = (axes[..., :, None, :] + axes[..., None, :, :]).reshape(*batch, -1, size)
    offsets = np.concatenate([np.zeros((*batch, 1, size)), axes, -axes, pairs, -pairs], axis=-2)
    outputs = function(mean[..., None, :] + offsets)
    forward, backward, both_forward, both_backward = np.split(
        outputs[..., 1:, :] - outputs[..., :1, :], np.cumsum([size, size, size * size]), axis=-2
    )
    jacobian = (forward - backward) / (2 * _STEP)
    curvature = forward + backward
    hessian = (both_forward + both_backward).reshape(*batch, size, size, -1)
    hessian = (hessian - curvature[..., :, None, :] - curvature[..., None, :, :]) / (2 * _STEP**2)
    bias = np.trace(hessian, axis1=-3, axis2=-2)[..., None, :] / 2
    hessian, linear = hessian.reshape(*batch, size * size, -1), jacobian.mT @ jacobian
    return linear, linear + hessian.mT @ hessian / 2 + bias.mT @ bias


def normalised_square(errors: Array, covariances: Array) -> Array:
    """The NEES, eᵀ C⁻¹ e, for errors [..., n] and covariances [..., n, n] in any mix of units."""
    sigma = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))
    scores = errors / sigma
    correlation = covariances / (sigma[..., None] * sigma[..., None, :])
    return np.sum(scores * np.linalg.solve(correlation, scores[..., None])[..., 0], axis=-1)
