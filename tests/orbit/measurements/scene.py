"""One bistatic pass, measured exactly by the dwell's model at each point's own epoch."""

import numpy as np

from orbit import Arc, NumericalOrbit, Tracklets
from orbit.dynamics.frame import InertialFrame
from orbit.measurements.located import locate
from orbit.measurements.network import Network
from orbit.measurements.tracklets import QUANTITIES
from stations import Earth, Epoch, Geometry, Site

EPOCH = Epoch.parse("2021-05-05T05:05:05Z")
FRAME = InertialFrame(EPOCH)
SITES = Site.from_degrees(48, 11, 500), Site.from_degrees(51, 7, 300)
SECONDS = np.array([-150.0, -61.0, -3.0, 0.0, 40.0, 130.0])
SIGMAS = np.array([10.0, 0.1, 0.01, 1e-3, 1e-4, 2e-4])
_AT_EPOCH = Geometry.at(EPOCH, *SITES)
ORBIT = NumericalOrbit(
    EPOCH,
    np.append(_AT_EPOCH.receiver + [5e5, 2e5, 8e5] @ _AT_EPOCH.horizon, [-2e3, 7.1e3, 0] @ _AT_EPOCH.horizon),
)
LOCAL = np.append(ORBIT.state @ FRAME.states_to_gcrs, np.zeros(3))


def arcs(orbit=ORBIT):
    return [Arc(orbit.series(EPOCH + each), Geometry.at(EPOCH + each, *SITES)) for each in SECONDS]


def values(orbit=ORBIT):
    return np.array([arc.observe().values for arc in arcs(orbit)])


def located(measured, **more):
    columns = dict(zip(QUANTITIES, measured.T, strict=False)) | more
    columns |= {
        f"sigma_{name}": np.full(len(SECONDS), each) for name, each in zip(QUANTITIES, SIGMAS, strict=False)
    }
    tracklets = Tracklets(
        EPOCH, np.array(["a"]), np.array([0, len(SECONDS)]), SECONDS, columns, np.zeros(1, int)
    )
    return locate(tracklets, Network([SITES[0]] * len(SITES[1:]), SITES[1:], Earth()), FRAME)
