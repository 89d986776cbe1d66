"""Users' files of planned tracklets."""

import numpy as np
import pandas as pd
import pytest

import echorbit
from echorbit import InputError, InputWarning, read_points
from tests.echorbit.studies.datasets.schedule_checks import DISH, angles_of, made, tracklets_in

pytestmark = pytest.mark.usefixtures("no_pages")

FEW = {"population.count": 80}
PAIR = FEW | {
    "transmitter": {"name": "Tx", "latitude_deg": 69.0, "longitude_deg": 21.0, "slew_deg_s": 0.7},
    "receiver": [DISH["receiver"] | {"name": "Near"}, {"latitude_deg": 67.0, "longitude_deg": 25.0}],
}


def planned(folder, text, keys=FEW):
    (folder / "plan.csv").write_text(text)
    return made(folder, keys | {"survey.plan_file": folder / "plan.csv"}, "given.h5")


@pytest.fixture(scope="module")
def two():
    """Two objects that are in view together, and a time at which both are."""
    passes = echorbit.passes(echorbit.load_scenario(DISH, FEW))
    in_view = (passes.start < 900) & (passes.stop > 1000)
    return *passes.object_ids[in_view][:2], 900


def test_a_schedule_given_back_makes_the_same_data(tmp_path):
    first = made(tmp_path, PAIR)
    again = planned(tmp_path, pd.DataFrame(first.schedule.columns)[::-1].to_csv(index=False), PAIR)
    assert read_points(again.path, pandas=True).equals(read_points(first.path, pandas=True))
    assert (again.schedule.plan, list(again.to_json()["inputs"]["files"])) == (
        "file",
        [str(tmp_path / "plan.csv")],
    )
    row = np.flatnonzero(np.diff(first.schedule.columns["start_s"]) == 0)[0]
    text = "object_id,start_s,sensor\n{object_id},{start_s},tx".format_map(
        {k: v[row] for k, v in first.schedule.columns.items()}
    )
    assert planned(tmp_path, text, PAIR).schedule.columns["sensor"].tolist() == [0, 1]


def test_the_least_speed_that_is_accepted_is_the_one_that_the_turn_needs(tmp_path, two):
    a, b, start = two
    text = f"object_id,start_s,duration_s\n{a},{start},0\n{b},{start + 100},0"
    free = planned(tmp_path, text, FEW | {"receiver.slew_deg_s": None})
    first, second = angles_of(free, free.scenario.receiver, tracklets_in(free, [0]))
    needed = np.abs((second - first + 180) % 360 - 180).max() / 99
    roomy = planned(tmp_path, text, FEW | {"receiver.slew_deg_s": 1.02 * needed})
    assert roomy.schedule.columns["turn_s"][1] == pytest.approx(99 / 1.02, rel=0.01)
    with pytest.raises(
        InputError, match=r"line 3: the receiver needs 10[01].* to turn from line 2, and has 99 s"
    ):
        planned(tmp_path, text, FEW | {"receiver.slew_deg_s": 0.98 * needed})


@pytest.mark.parametrize(
    ("rows", "keys", "cause"),
    [
        ("{a},900,\n{b},910,", {}, "line 3: the receiver is busy with line 2 for 11 s more"),
        ("{a},900,\n{a},905,", {}, "line 3: it overlaps line 2, of the same object"),
        ("{a},900,\n{b},20,", {}, "in 1 of its rows:\n  line 3: object .* is not in view"),
        ("{a},900,", {"receiver.slew_deg_s": 0.01}, "line 2: the receiver would have to turn at"),
        (
            "{a},900,",
            {"receiver.max_observing_share": 0.01},
            r"line 2: .* for 1\.2% of 1800 s, and may for 1\.0%",
        ),
        ("7,900,\n{a},1790,", {}, "line 2: object 7 is not in the population\n  line 3: it is not within"),
        ("{a},900,Nobody", {}, "called 'Nobody'; there are receiver"),
        ("{a},900,", {"survey.tracklet_duration_s": [5.0, 9.0]}, "needs a duration_s"),
        ("{a},900,", {"telescope": DISH["receiver"]}, "needs a sensor; there are receiver 0, telescope 1"),
    ],
)
def test_an_impossible_plan_names_its_rows_and_their_causes(tmp_path, two, rows, keys, cause):
    with pytest.raises(InputError, match=f"(?s)plan.csv: the plan is impossible .*{cause}"):
        planned(tmp_path, "object_id,start_s,sensor\n" + rows.format(a=two[0], b=two[1]), FEW | keys)
    assert [each.name for each in tmp_path.iterdir()] == ["plan.csv"]


def test_a_start_between_two_points_moves_to_the_next_and_says_so(tmp_path, two):
    with pytest.warns(InputWarning, match="1 of the tracklets start at the next .* line 2"):
        dataset = planned(tmp_path, f"Object ID;Start UTC\n{two[0]};2020-01-01 00:15:00.4")
    assert echorbit.read_tracklets(dataset.path).seconds.tolist() == list(range(901, 922))
