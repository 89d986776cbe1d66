import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.io import fix_checksum

import echorbit
from echorbit import InputError, load_population, read_catalogue
from orbit import Tle
from sim.surveys.populations import orbit_class
from tests.support import sgp4_cases, shared

LINES = sgp4_cases()[0]["tle"]
OMM = {
    "OBJECT_NAME": "CBERS 2",
    "NORAD_CAT_ID": "987654321",
    "EPOCH": "2006-177T18:52:04.079712",
    "MEAN_MOTION": "14.3547808",
}
OMM |= {"ECCENTRICITY": ".0000884", "INCLINATION": "98.4283", "RA_OF_ASC_NODE": "247.6961"}
OMM |= {"ARG_OF_PERICENTER": "88.1964", "MEAN_ANOMALY": "271.9322", "BSTAR": ".3594E-4"}
FORMS = {
    "json": json.dumps([OMM]),
    "csv": f"{','.join(OMM)}\n{','.join(OMM.values())}\n",
    "kvn": "CCSDS_OMM_VERS = 2.0\n" + "".join(f"\t{key} = {value}\n" for key, value in OMM.items()),
    "xml": "<ndm><omm>" + "".join(f"<{key}>{value}</{key}>" for key, value in OMM.items()) + "</omm></ndm>",
}


def renumbered(number, day="177"):
    return [fix_checksum(line.replace("28057", number).replace("06177", f"06{day}")) for line in LINES]


@pytest.mark.parametrize("form", FORMS)
def test_an_omm_with_a_nine_digit_id_is_propagated_like_its_tle(form, tmp_path):
    (tmp_path / "c").write_text(FORMS[form])
    (found,), names, skipped = read_catalogue(tmp_path / "c")
    assert (names, skipped) == ({987654321: "CBERS 2"}, [])
    assert found.positions(found.epoch, 4e5) == pytest.approx(
        Tle(*LINES).positions(found.epoch, 4e5), abs=0.01, rel=0
    )


def test_tles_as_they_are_served(tmp_path):
    lines = [
        "0 FIRST",
        *renumbered("    5"),
        *renumbered("E8493"),
        "1 KUNS-PF",
        *renumbered("00007"),
        *renumbered("00007", "170"),
    ]
    lines += [LINES[0], LINES[1][:-1] + "1", renumbered("00009")[0], *renumbered("00011", "100")]
    (tmp_path / "c").write_text("\r\n".join(lines))
    keys = {"population": {"catalogue": tmp_path / "c"}}
    population = load_population(keys | {"survey": {"start_utc": Tle(*LINES).epoch.iso()}})
    assert (population.object_ids.tolist(), population.names[0]) == ([5, 7, 148493], "FIRST")
    assert population.objects[1].epoch == Tle(*LINES).epoch
    assert [(each.object_id, each.reason[:22]) for each in population.skipped] == [
        (28057, "line 11: TLE line 2 ha"),
        (9, "line 13: TLE line 1 ha"),
        (11, "stale: its elements ar"),
    ]


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("catalogues/spacetrack_2019-12_3line.tle", 18_470),
        ("catalogues/spacetrack_2020-09_2line.tle", 14_999),
        ("catalogues/alpha5_real_2022-01.tle", 278),
        ("tracking/envisat.tle", 5),
        *((f"omm/{name}", 1) for name in ("omm1_ct.kvn", "omm1_st.json", "sample_omm.xml")),
    ],
)
def test_real_catalogues_are_read_whole(name, count):
    catalogue = read_catalogue(shared(f"data/{name}"))
    assert (len(catalogue.objects), catalogue.skipped) == (count, [])


def test_one_real_catalogue_in_three_forms():
    lines, *others = (
        read_catalogue(shared(f"data/omm/stations.{form}")).objects for form in ("tle", "csv", "json")
    )
    for other in others:
        assert [each.object_id for each in other] == [each.object_id for each in lines]
        assert other[0].positions(lines[0].epoch, 1e4) == pytest.approx(
            lines[0].positions(lines[0].epoch, 1e4), abs=1
        )


@given(
    st.sampled_from([*FORMS.values(), "\n".join(LINES)]),
    st.floats(0, 0.999),
    st.sampled_from(["", "\n", "9e", "-", '"', "<", "[", "9" * 12]),
)
@pytest.mark.filterwarnings("ignore::echorbit.InputWarning")
def test_a_damaged_catalogue_is_read_or_refused_in_words(tmp_path_factory, text, where, patch):
    path = tmp_path_factory.getbasetemp() / "damaged.txt"
    place = int(where * len(text))
    path.write_text(text[:place] + patch + text[place + 1 :])
    try:
        objects = read_catalogue(path).objects
    except InputError:
        return
    assert np.isfinite([each.shape for each in objects]).all()


def test_an_xml_entity_is_not_expanded(tmp_path):
    (tmp_path / "c").write_text('<!DOCTYPE x [<!ENTITY a "aaaa">]>' + FORMS["xml"].replace("CBERS", "&a;"))
    with pytest.raises(InputError, match="DOCTYPE is not allowed"):
        read_catalogue(tmp_path / "c")


def test_the_synthetic_population_its_filters_and_its_sizes():
    everything = load_population(
        echorbit.load_scenario({"population": {"size_exponent": 2, "largest_m": 1e3}})
    )
    classes = orbit_class(*np.array([each.shape for each in everything.objects]).T[:2])
    assert [np.sum(classes == kind) for kind in ("leo", "heo", "geo")] == [1700, 140, 160]
    assert np.mean(everything.diameters > 0.2) == pytest.approx(0.25, abs=0.04)
    keys = {
        "size_exponent": 2,
        "largest_m": 1e3,
        "orbits": ["leo"],
        "inclination_deg": [52.99, 53.01],
        "sample": 50,
    }
    some = load_population(echorbit.load_scenario({"population": keys}))
    assert (len(some.object_ids), {name.split()[0] for name in some.names}) == (50, {"CONSTELLATION"})
    assert (
        some.diameters.tolist()
        == everything.diameters[np.isin(everything.object_ids, some.object_ids)].tolist()
    )
