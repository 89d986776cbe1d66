"""The Earth's orientation."""

from pathlib import Path

import astropy_iers_data
import erfa
import numpy as np
import pytest

from stations import Earth, Epoch, InputError, InputWarning
from stations.earth import orientation_doubt
from stations.iers import packaged_table
from tests.support import finals

EPOCH = Epoch.parse("2019-12-20T10:11:12.25Z")


def test_polar_motion_moves_the_pole_as_defined():
    earth = Earth.from_iers(finals(0.1, 0.3, range(58830, 58845)))
    pole = earth.rotation(EPOCH)[0].T @ Earth().rotation(EPOCH)[0][:, 2]
    assert np.degrees(pole[:2]) * 3600 == pytest.approx([0.1, -0.3], abs=1e-5)
    assert np.abs(earth.rotation(EPOCH) - Earth().rotation(EPOCH)).max() < 2e-6
    with pytest.raises(InputError, match="does not cover"):
        earth.rotation(EPOCH + 86_400 * 30)


FINALS = Path(astropy_iers_data.IERS_A_FILE).read_bytes()
ROWS = {int(row[7:12]): row for row in FINALS.decode().splitlines() if row[58:68].strip()}


def midnight(day):
    return Epoch.from_julian_date(day + 2_400_000.5, 0.0)


def by_erfa(day, part, ut1_minus_utc, pole=(0.0, 0.0)):
    tt = (midnight(day) + 86_400 * part).skyfield()
    return erfa.c2t06a(tt.whole, tt.tt_fraction, day + 2_400_000.5, part + ut1_minus_utc / 86_400, *pole).T


@pytest.mark.parametrize("day", [42_000, 57_753, 61_375], ids=["1973", "a leap's eve", "2026-12-01"])
def test_the_packaged_tables_and_a_file_against_erfa(day):
    row = ROWS[day]
    ut1, pole = float(row[58:68]), np.radians([float(row[18:27]), float(row[37:46])]) / 3600
    assert Earth().rotation(midnight(day))[0] == pytest.approx(by_erfa(day, 0, ut1), abs=2e-9)
    assert Earth.from_iers(FINALS).rotation(midnight(day))[0] == pytest.approx(
        by_erfa(day, 0, ut1, pole), abs=2e-9
    )


def test_ut1_of_the_present_is_the_measured_one():
    assert Earth().rotation(midnight(61_375))[0] == pytest.approx(by_erfa(61_375, 0, -0.091), abs=1e-7)


def test_a_new_leap_second_in_a_file_is_a_step_at_midnight():
    days = sorted(ROWS)[-10:]
    rows = [
        f"{ROWS[day][:18]}{0:9.6f}{ROWS[day][27:37]}{0:9.6f}{ROWS[day][46:58]}{-0.4 + (day > days[4]):10.7f}"
        for day in days
    ]
    earth = Earth.from_iers("\n".join(rows).encode())
    for day, part, ut1 in ((days[4], 0.9, -0.4), (days[5], 0.1, 0.6)):
        assert earth.rotation(midnight(day) + 86_400 * part)[0] == pytest.approx(
            by_erfa(day, part, ut1), abs=2e-9
        )
    with pytest.warns(InputWarning, match="leap second near"):
        earth.rotation(midnight(days[5]), [-10, 10])


@pytest.mark.parametrize("year", [1955, 1965, 2050, 2100])
def test_ut1_stays_near_utc_at_any_date(year):
    day = round(erfa.cal2jd(year, 1, 1)[1])
    assert np.abs(Earth().rotation(midnight(day))[0] - by_erfa(day, 0, 0.0)).max() < 0.9 * 7.3e-5


def test_a_missing_row_is_refused():
    rows = finals(0.1, 0.3, [58830, 58831, 58833])
    with pytest.raises(InputError, match="line 3: its day does not follow"):
        Earth.from_iers(rows)


def test_the_doubt_is_spoken_only_where_it_matters():
    past, soon, late, beyond = (midnight(packaged_table().last_measured + days) for days in (-1, 5, 300, 900))
    assert [orientation_doubt(Earth(), each, each, 1.0) for each in (past, soon)] == ["", ""]
    assert "93 m out of its real place, because the Earth's orientation is a forecast" in orientation_doubt(
        Earth(), past, late, 20.0
    )
    assert orientation_doubt(Earth(), past, late, 100.0) == orientation_doubt(Earth(), past, late) == ""
    assert "known only from 1962-01-01" in orientation_doubt(Earth(), past, beyond)
