import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skyfield.framelib import ICRS_to_J2000

import echorbit
from echorbit import InputError, read_ephemeris
from orbit import Elements, Ephemeris, NumericalOrbit
from stations import Earth, Epoch
from tests.support import SMALL, scores, shared

EPOCH = Epoch.parse("2021-03-01T00:00:00Z")
ORBIT = NumericalOrbit(EPOCH, Elements(7.1e6, 0.01, 1.0, 2.0, 3.0, 4.0).to_state())
SECONDS = np.arange(0.0, 1800, 60)
POINTS = ORBIT.positions(EPOCH, SECONDS) / 1e3


def oem(frame="GCRF", scale="UTC", ahead=0.0, points=POINTS, xml=False):
    keys = {
        "OBJECT_NAME": "A",
        "OBJECT_ID": "1",
        "CENTER_NAME": "EARTH",
        "REF_FRAME": frame,
        "TIME_SYSTEM": scale,
    }
    rows = [
        [(EPOCH + (time + ahead)).iso()[:-1], *map(repr, point.tolist())]
        for time, point in zip(SECONDS, points, strict=True)
    ]
    if not xml:
        return "\n".join(
            [
                "CCSDS_OEM_VERS = 2.0",
                "META_START",
                *map(" = ".join, keys.items()),
                "META_STOP",
                *(" ".join(row) + " 0 0 0" for row in rows),
            ]
        )

    def tags(pairs):
        return "".join(f"<{key}>{value}</{key}>" for key, value in pairs)

    vectors = tags(("stateVector", tags(zip(("EPOCH", "X", "Y", "Z"), row, strict=True))) for row in rows)
    return f"<oem><segment><metadata>{tags(keys.items())}</metadata><data>{vectors}</data></segment></oem>"


@pytest.mark.parametrize(
    "text",
    [
        oem(),
        oem(xml=True),
        oem("EME2000", "TAI", 37.0, POINTS @ ICRS_to_J2000.T),
        oem("ITRF2014", "GPS", 18.0, np.einsum("nji,nj->ni", Earth().rotation(EPOCH, SECONDS), POINTS)),
    ],
    ids=["kvn", "xml", "eme2000", "itrf"],
)
def test_an_oem_gives_its_orbit_back(text, tmp_path):
    (tmp_path / "a").write_text(text)
    table, when = read_ephemeris(tmp_path / "a"), EPOCH + 777.7
    assert np.abs(table.series(when) - ORBIT.series(when))[:3].max(axis=1) / [
        1e-3,
        1e-5,
        1e-7,
    ] == pytest.approx(0, abs=1)
    assert table.positions(when, [-400, 0, 400]) == pytest.approx(
        ORBIT.positions(when, [-400, 0, 400]), abs=1e-3, rel=0
    )
    with pytest.raises(InputError, match="does not reach"):
        table.series(EPOCH + 3600.0)


def table_at(seconds, decimals, burn=0.0):
    points = ORBIT.positions(EPOCH, seconds) + burn * np.maximum(seconds - 1500, 0)[:, None]
    return Ephemeris(EPOCH, seconds, points.round(decimals), np.zeros(len(seconds), int))


@pytest.mark.parametrize(
    ("seconds", "decimals", "metres"),
    [
        (np.union1d(np.arange(0.0, 3000, 120), np.arange(1562.0, 1660, 2)), 3, 0.02),
        (np.union1d(np.arange(0.0, 3000, 60), [1501, 1502, 1560.1]), 3, 0.02),
        (np.append(np.arange(0.0, 1200), np.arange(1200, 3000, 120)), 3, 0.02),
        *((np.arange(0.0, 3000, step), 0, 1.5) for step in (1, 10, 30)),
    ],
)
def test_uneven_steps_and_few_digits(seconds, decimals, metres):
    table, times = table_at(seconds, decimals), np.arange(1000.0, 2000, 37)
    assert table.positions(EPOCH, times) == pytest.approx(ORBIT.positions(EPOCH, times), abs=metres, rel=0)
    errors = np.abs([table.series(EPOCH + each)[:3] - ORBIT.series(EPOCH + each)[:3] for each in times])
    assert (errors[:, 0].max() < metres, 2 * errors[:, 2].max() < 3e-3) == (True, True)


def test_a_burn_is_not_smoothed_away():
    with pytest.raises(InputError, match="not smooth"):
        table_at(np.arange(0.0, 3000, 10), 3, burn=0.5).series(EPOCH + 1505.0)


@pytest.mark.filterwarnings("ignore::echorbit.InputWarning")
@given(st.integers(0, len(oem()) - 1), st.sampled_from(["", "\n", "=", "x", "-", " ", "<"]), st.booleans())
def test_a_damaged_oem_is_read_or_refused_in_words(tmp_path_factory, place, patch, xml):
    text = oem(xml=xml)
    path = tmp_path_factory.getbasetemp() / "damaged.oem"
    path.write_text(text[:place] + patch + text[place + 1 :])
    try:
        points = read_ephemeris(path).points
    except InputError:
        return
    assert np.isfinite(points).all()


@pytest.mark.parametrize("name", ["oem_g11.kvn", "oem_g14.xml"])
def test_the_standards_examples_are_about_mars(name):
    with pytest.raises(InputError, match=r"line \d+: the orbit is about MARS"):
        read_ephemeris(shared(f"data/ccsds/{name}"))


def test_an_sp3_file_of_many_satellites():
    path = shared("data/tracking/COD21234.sp3")
    with pytest.raises(InputError, match="name one of its satellites: G01"):
        read_ephemeris(path)
    table = read_ephemeris(path, "g16")
    assert table.epoch == Epoch.parse("2020-09-16T23:59:42Z")
    assert Elements.from_state(table.series(table.epoch + 4e4)[:2].ravel()).semi_major_axis == pytest.approx(
        26_560e3, rel=1e-3
    )


def test_sentinel_3a_on_its_next_pass():
    path = shared("data/ephemerides/ssas3a20.b18358.e19003.DG_.sp3")
    keys = {
        "target.ephemeris": path,
        "dwell.time_utc": None,
        "dwell.count": 4,
        "dwell.interval_s": 30,
        "processing.fuse": "pass",
    }
    run = echorbit.run(echorbit.load_scenario(None, SMALL | keys))
    assert max(np.abs(scores(*pair)).max() for pair in run.pairs()) < 4.5
    assert run.fused[0].orbit.nees(run.truths[1].state) < 22
