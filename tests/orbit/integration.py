"""Motion under central gravity and J2 by scipy's integrator, which shares no code with the package."""

import numpy as np
from scipy.integrate import solve_ivp

from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS


def gravity(position, j2):
    radius = np.linalg.norm(position)
    oblateness = (
        1.5 * j2 * (EARTH_RADIUS / radius) ** 2 * (np.array([1, 1, 3]) - 5 * (position[2] / radius) ** 2)
    )
    return -EARTH_MU * position / radius**3 * (1 + oblateness)


def integrated(state, seconds, j2=EARTH_J2):
    """The states [time, 6] at rising times [time], which may lie on both sides of zero."""

    def derivative(_, y):
        return np.append(y[3:], gravity(y[:3], j2))

    seconds, options = np.asarray(seconds, float), {"method": "DOP853", "rtol": 1e-12, "atol": 1e-8}
    first = solve_ivp(derivative, (0, seconds[0]), state, **options).y[:, -1]
    return solve_ivp(derivative, seconds[[0, -1]], first, t_eval=seconds, **options).y.T
