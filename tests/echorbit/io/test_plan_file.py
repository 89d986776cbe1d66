import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from echorbit import InputError, InputWarning
from echorbit.io.plan_file import parse_plan
from echorbit.io.sheets import sheet_text

ROWS = st.tuples(
    st.integers(0, 10**9), st.floats(0, 1e7), st.floats(0, 1e4), st.sampled_from(["", "=A", "Süd, 2"])
)


@given(st.lists(ROWS, min_size=1, max_size=5))
def test_what_is_written_is_read(rows):
    columns = dict(
        zip(("object_id", "start_s", "duration_s", "sensor"), zip(*rows, strict=True), strict=True)
    )
    plan = parse_plan(sheet_text("plan", columns))
    assert list(zip(plan.object_ids, plan.starts, plan.durations, plan.sensors, strict=True)) == rows


def test_times_count_from_the_earliest_and_a_strange_column_is_named():
    with pytest.warns(InputWarning, match="Not used: the column priority"):
        plan = parse_plan("object_id,start_utc,priority\n5,2020-01-01T00:01:00Z,1\n06,2020-01-01T00:00:00Z,2")
    assert (plan.starts.tolist(), plan.object_ids.tolist(), plan.lines.tolist()) == ([60, 0], [5, 6], [2, 3])
    assert np.isnan(plan.durations).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,start_s\n1,2", "the column object_id"),
        ("object_id\n1", "either the column start_utc or"),
        ("object_id,start_s,start_utc\n1,2,2020-01-01", "either the column start_utc or"),
        ("object_id,start_s,duration_min\n1,2,3", "did you mean duration_s"),
        ("object_id,start_s\nISS,2", "line 2: object_id is 'ISS'"),
        ("object_id,start_s\n1,2\n1,", "line 3: start_s has no value"),
        ("object_id,start_utc\n1,soon", "line 2: "),
        ("object_id,start_s,duration_s\n1,2,-3", "line 2: duration_s is negative"),
    ],
)
def test_a_bad_file_names_its_fault(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_plan(text)
