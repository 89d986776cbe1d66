import pytest

import echorbit
from tests.support import RADAR


@pytest.fixture
def no_pages(monkeypatch):
    """Writes a dataset's text in place of its page, whose figures take longer than a small survey."""
    monkeypatch.setattr(echorbit.Dataset, "to_html", echorbit.Dataset.__str__)


@pytest.fixture(scope="session")
def eventful(tmp_path_factory):
    """A dataset of a radar and a telescope, with every kind of label."""
    keys = {
        "seed": 987_654,
        "receiver": RADAR["receiver"] | {"name": "=A|<b>*x*", "bias": {"range_m": 123.5}},
        "telescope": {"name": "T", "orbit_height_m": 7e5, "sigma_deg": 1e-3, "magnitude_sigma": 0.1},
        "population": {"count": 20, "families": ["shells"]},
        "survey": {"duration_s": 50_000.0, "point_interval_s": 10.0},
        "faults": {"false_tracklets": 0.2, "stray_points": 0.02, "manoeuvring_share": 0.3},
        "thrust": {"object_id": 900_000_002, "start_s": 1e4, "stop_s": 4.5e4, "accel_m_s2": [0.0, 1e-5, 0.0]},
        "breakup": {"object_id": 900_000_001, "time_s": 5e3, "fragments": 3},
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(echorbit.Dataset, "to_html", echorbit.Dataset.__str__)
        return echorbit.dataset(RADAR | keys, tmp_path_factory.mktemp("eventful") / "whole.h5")
