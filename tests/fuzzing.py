"""Damaged copies of a small file of each kind. `python -m tests.fuzzing N` tries N of each."""

import json
import random
import re
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import echorbit
from echorbit.config.inputs import indices_in
from echorbit.runtime.inputs import InputFile
from tests.support import ROOT, weather_csv, weather_text

STORED = ROOT / "tests/stored/1"
BINARY = (".h5", ".sigmf", ".parquet")
OMM = {
    "OBJECT_NAME": "CBERS 2",
    "EPOCH": "2006-06-26T18:52:04.079712",
    "MEAN_MOTION": 14.3547808,
    "ECCENTRICITY": 0.0000884,
    "INCLINATION": 98.4283,
    "RA_OF_ASC_NODE": 247.6961,
    "ARG_OF_PERICENTER": 88.1964,
    "MEAN_ANOMALY": 271.9322,
    "NORAD_CAT_ID": 28057,
    "BSTAR": 3.594e-5,
}
_PATCHES = [
    *(
        "",
        " ",
        "\n",
        "\t",
        "\0",
        "=",
        ",",
        ";",
        '"',
        "'",
        "-",
        ".",
        "#",
        "<",
        ">",
        "&x;",
        "[",
        "]",
        "{}",
        "[]",
        "null",
    ),
    *(
        "0",
        "-1",
        "60",
        "99",
        "nan",
        "inf",
        "1e308",
        "1e-320",
        "9" * 30,
        "9" * 5000,
        "١٢",
        "²",
        "é",
        "true",
        "[" * 2000,
    ),
    *("META_START", "DATA_STOP", "COMMENT", "2016-12-31T23:59:60", "1950-01-01", "2200-12-31", "13/13/2020"),
]


def _converted(suffix):
    return lambda path: echorbit.convert(path, path.with_name(f"out{suffix}"), overwrite=True)


def _predicted(path):
    return echorbit.predict(path, scenario={"prediction": {"horizon_s": 1000}}).to_json()


def _flown(path):
    return echorbit.load_population({"population": {"catalogue": str(path)}})


def _interpolated(path):
    ephemeris = echorbit.read_ephemeris(path)
    return ephemeris.positions(ephemeris.epoch, 100.0)


def _weather(path):
    return indices_in(InputFile.read(path))._of_day(58_850)


def _sp3():
    ephemeris = echorbit.read_ephemeris(STORED / "orbit.oem")
    rows = [
        f"*  2020  1 21  9 {n:2d}  0.00000000\nPL01{x:14.6f}{y:14.6f}{z:14.6f}      0.000000"
        for n, (x, y, z) in enumerate(ephemeris.points / 1e3)
    ]
    return "\n".join(["#cP2020  1 21  9  0  0.00000000", "%c L  cc UTC ccc", *rows, "EOF\n"])


def samples():
    """By name: the contents, and what reads them."""
    readers = dict.fromkeys(
        ("tracklets.csv", "tracklets.tdm", "tracklets.xml", "tracklets.h5"), _converted(".csv")
    )
    readers |= {
        "echoes.h5": _converted(".sigmf"),
        "echoes.sigmf": _converted(".h5"),
        "orbit.oem": _interpolated,
    }
    readers |= {
        "fit.json": _converted(".oem"),
        "result.json": _converted(".opm"),
        "scenario.toml": echorbit.budget,
        "dwell.json": _predicted,
        "fit_dynamics.json": _predicted,
    }
    readers |= {"events.parquet": echorbit.data_card, "events.csv": _converted(".parquet")}
    readers |= {"trials.csv": lambda path: echorbit.validate_errors(path).to_json()}
    catalogues = {
        "a.tle": "\n".join(["0 CBERS 2", *echorbit.load_scenario().target.tle, ""]),
        "omm.json": json.dumps([OMM], indent=1),
        "omm.csv": f"{','.join(OMM)}\n{','.join(map(str, OMM.values()))}\n",
        "omm.kvn": "".join(f"{key} = {value}\n" for key, value in OMM.items()),
        "omm.xml": "<omm>\n"
        + "".join(f"<{key}>{value}</{key}>\n" for key, value in OMM.items())
        + "</omm>\n",
    }
    found = {name: ((STORED / name).read_bytes(), reader) for name, reader in readers.items()}
    found |= {name: (text.encode(), _flown) for name, text in catalogues.items()}
    days = [[90.0 + day, 100.5, *range(day, day + 8)] for day in range(4)]
    for name, write in (("sw.csv", weather_csv), ("sw.txt", weather_text)):
        found[name] = write("2020-01-01", days, forecast=2, monthly="2020-02-01").encode(), _weather
    return found | {"a.sp3": (_sp3().encode(), _interpolated)}


def damaged(name, contents, seed):
    """Text has words, letters or lines replaced, moved or cut off. Other files keep their layout."""
    rng = random.Random(seed)
    if name.endswith(BINARY):
        raw, used = bytearray(contents), [n for n, byte in enumerate(contents) if byte]
        for place in rng.sample(used, rng.choice([1, 3, 20])):
            raw[place] = rng.choice([0, 255, rng.randrange(256), *b"09-e"])
        return bytes(raw[: rng.choice([None] * 9 + [rng.randrange(len(raw))])])
    text = contents.decode()
    for _ in range(rng.choice([1, 1, 2, 4])):
        pieces = re.split(rng.choice([r"([\w.:+-]+)", r"([\w.:+-]+)", r"(.)", r"(.*\n)"]), text)
        place = rng.randrange(len(pieces)) | 1
        pieces[place : rng.choice([place + 1] * 19 + [None])] = [
            rng.choice(rng.choice([_PATCHES, _PATCHES, pieces]))
        ]
        text = "".join(pieces)
    return text.encode()


def is_refused(folder, name, contents, reader):
    """Any exception but the one for bad input passes through."""
    (folder / name).write_bytes(contents)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", echorbit.InputWarning)
        try:
            reader(folder / name)
        except echorbit.InputError:
            return True
    return False


def main(count, names):
    for name, (contents, reader) in samples().items():
        places, refused = set(), 0
        with tempfile.TemporaryDirectory() as folder:
            for seed in range(count if name in names or not names else 0):
                try:
                    refused += is_refused(Path(folder), name, damaged(name, contents, seed), reader)
                except Exception as error:
                    frame = [
                        each
                        for each in traceback.extract_tb(error.__traceback__)
                        if str(ROOT) in each.filename
                    ][-1]
                    if (place := (Path(frame.filename).name, frame.lineno, type(error))) not in places:
                        places.add(place)
                        print(f"  seed {seed}: {place[0]}:{place[1]}: {error!r:.200}", flush=True)
        print(f"{name}: {refused} refused, {len(places)} faults", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])
