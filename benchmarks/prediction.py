"""Predictions against scipy's clouds, Monte Carlo trials, simulated second passes and a real orbit."""

import math
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.integrate import solve_ivp

import echorbit
import orbit
import sim
from benchmarks import cases
from benchmarks.real_orbit import EPHEMERIS
from echorbit.config.targets import target_of
from echorbit.pipeline.simulation import scenes
from echorbit.runtime.workers import spread
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS

DAY = 86_400.0
AHEAD = {"prediction.horizon_s": DAY}
NARROW = {"waveform.bandwidth_hz": 1e6, "waveform.sample_rate_hz": None, "dwell.duration_s": 6.0}
WORKERS = echorbit.Workers(progress=True)
TRIALS, CLOUDS, SECOND_PASSES, REAL_DWELLS = 10_000, 12, 600, 30
AMBIGUOUS_TRIALS = 2000


def j2_target(rng: np.random.Generator, eccentricity: float = 0.0) -> dict:
    """A random orbit under J2, whose dwell is on its first good pass."""
    perigee = EARTH_RADIUS + rng.uniform(5e5, 1.2e6)
    angles = {
        f"{name}_deg": rng.uniform(0, 360)
        for name in ("ascending_node", "argument_of_perigee", "true_anomaly")
    }
    shape = {"semi_major_axis_m": perigee / (1 - eccentricity), "eccentricity": eccentricity}
    keys = {"epoch_utc": "2021-05-06T00:00:00Z", "inclination_deg": rng.uniform(40, 110), **shape, **angles}
    return {"target.elements": keys, "dwell.time_utc": None}


def scipy_spread(state: np.ndarray, samples: np.ndarray, seconds: float) -> float:
    """The RMS distance of some states from another, after scipy has integrated all under J2."""

    def rate(_: float, flat: np.ndarray) -> np.ndarray:
        position, velocity = np.split(flat.reshape(-1, 6), 2, axis=1)
        radius, z = np.linalg.norm(position, axis=1, keepdims=True), position[:, 2:]
        oblate = (1 - 5 * (z / radius) ** 2) * position + 2 * z * [0, 0, 1]
        gravity = -EARTH_MU / radius**3 * (position + 1.5 * EARTH_J2 * (EARTH_RADIUS / radius) ** 2 * oblate)
        return np.hstack([velocity, gravity]).ravel()

    ends = solve_ivp(rate, (0, seconds), np.vstack([state, samples]).ravel(), "DOP853", rtol=1e-10, atol=1e-5)
    positions = ends.y[:, -1].reshape(-1, 6)[:, :3]
    return math.sqrt(np.mean(np.sum((positions[1:] - positions[0]) ** 2, axis=1)))


def spread_ratios(keys: dict) -> dict[str, float]:
    """The PRMSE of `predict` and of a trade over scipy's; and the same without the unknown drag.

    A trade that is `ambiguous` counts the dwells that will take a wrong root, which one dwell's cloud lacks.
    So it is set against the errors of trials instead.
    """
    scenario = echorbit.load_scenario(None, keys | AHEAD)
    run = echorbit.run(scenario)
    found = run.results[0].orbit
    cloud = scipy_spread(found.state, found.samples(1500, np.random.default_rng(0)), DAY)
    (later,) = echorbit.predict(run).states
    (row,) = echorbit.trade(scenario, {"seed": [0]}).rows
    known = math.sqrt(later.prmse**2 - later.prmse_from_forces**2)
    ratios = {"predict": later.prmse / cloud, "predict with known forces": known / cloud}
    if "ambiguous" in row["flags"]:
        trials = echorbit.validate(scenario, trials=AMBIGUOUS_TRIALS, level="measurement").sample.horizon
        return ratios | {"an ambiguous trade over trials": row["predicted_prmse_m"] / trials.prmse.value}
    return ratios | {
        "trade": row["predicted_prmse_m"] / cloud,
        "trade with known forces": row["predicted_prmse_from_dwell_m"] / cloud,
    }


def spreads(options: Namespace, rng: np.random.Generator) -> Iterator[list[str]]:
    kinds = {"under J2": [j2_target(rng, rng.choice([0.0, 0.02, 0.15])) for _ in range(CLOUDS)]}
    if options.catalogue.exists():
        objects = [each for each in cases.low_orbits(options.catalogue) if each.shape[0] > 4.5e5]
        chosen = (objects[index] for index in rng.choice(len(objects), CLOUDS, replace=False))
        kinds["real element sets"] = [
            {"target.tle": [each.line1, each.line2], "dwell.time_utc": None} for each in chosen
        ]
    for name, targets in kinds.items():
        tasks = [
            each | NARROW | {"dwell.snr_db": rng.uniform(28, 55), "seed": options.seed} for each in targets
        ]
        ratios = defaultdict(list)
        for found in spread(spread_ratios, tasks, WORKERS, name):
            for label, ratio in found.items():
                ratios[label].append(ratio)
        yield [
            f"PRMSE after a day over scipy's, {CLOUDS} orbits {name}",
            "; ".join(
                f"{label} {np.min(each):.2f} to {np.max(each):.2f} ({len(each)})"
                for label, each in ratios.items()
            ),
        ]


def coverage(options: Namespace, rng: np.random.Generator) -> Iterator[list[str]]:
    for snr_db in (26.0, 40.0, 60.0):
        keys = j2_target(rng, 0.01) | AHEAD | {"processing.unmodelled_accel_m_s2": 0.0}
        scenario = echorbit.load_scenario(None, keys | {"dwell.snr_db": snr_db, "seed": options.seed})
        sample = echorbit.validate(scenario, trials=TRIALS, workers=WORKERS).sample
        forms = [sample.orbit["coordinates"], sample.horizon.orbit["coordinates"]]
        forms += [sample.orbit["second-order"], sample.horizon.orbit["cartesian"]]
        shares = [f"{each.coverage[0.99].value:.2%}" for each in forms]
        yield [
            f"Inside the 99% region at {snr_db:.0f} dB, {len(sample.judged):,} trials",
            "{} at the dwell and {} a day later; Cartesian {} and {}".format(*shares),
        ]


def second_pass(task: tuple[echorbit.Scenario, float, int]) -> tuple[float, float]:
    """Run a dwell, predict it, and point a raw dwell at that. Tell if it is in the beams, and if detected."""
    scenario, seconds, seed = task
    run = echorbit.run(echorbit.load_scenario(scenario, {"seed": seed}))
    planned, rng = scenes(scenario), np.random.default_rng(seed)
    scene = planned[len(planned) // 2]
    if not any(each.detected for each in run.results):
        return math.nan, math.nan
    epoch = scene.epoch + seconds
    (later,) = echorbit.predict(run, epoch).states
    radar, geometry = scene.radar, scene.radar.geometry(epoch)
    truth, cue = (
        orbit.Arc(target_of(scenario).series(epoch), geometry),
        orbit.Cue(later.state, later.covariance),
    )
    is_inside = True
    for station, beam in ((geometry.receiver, radar.beam), (geometry.transmitter, radar.transmit_beam)):
        aimed, real = later.position - station, truth.state[:3] - station
        is_inside &= math.atan2(np.linalg.norm(np.cross(aimed, real)), aimed @ real) < beam.width / 2
    if not is_inside:
        return False, False
    schedule, samples = sim.follow(cue, radar, geometry, scene.duration)
    echoes = sim.record(
        sim.illuminate(truth, radar, schedule, rcs=scene.rcs), radar.waveform, schedule, samples, rng
    )
    dwell = echorbit.Dwell(epoch, radar.transmitter, radar.receiver, echoes, cue)
    return True, echorbit.process(dwell, scenario, diagnostics=False, threads=1).detected


def reacquisition(options: Namespace, rng: np.random.Generator) -> Iterator[list[str]]:
    designs = {
        "a day later": {"receiver.latitude_deg": 31.0, "receiver.longitude_deg": 99.0} | AHEAD,
        "three hours later, J2": j2_target(rng) | {"prediction.horizon_s": 10_800.0, "target.rcs_m2": 3.0},
        "weak echoes, three fused": {
            "target.rcs_m2": 0.015,
            "waveform.bandwidth_hz": 5e6,
            "waveform.pulse_width_s": 5e-5,
            "dwell.duration_s": 10.0,
            "dwell.count": 3,
            "dwell.interval_s": 60.0,
        }
        | {"dwell.time_utc": None, "processing.fuse": "pass", "prediction.horizon_s": 40_000.0},
    }
    for name, keys in designs.items():
        scenario = echorbit.load_scenario(None, NARROW | {"processing.max_targets": 1} | keys)
        (row,) = echorbit.trade(scenario, {"seed": [0]}).rows
        tasks = [
            (scenario, row["reacquisition_time_s"], options.seed * 10**6 + k) for k in range(SECOND_PASSES)
        ]
        inside, found = np.nanmean(list(spread(second_pass, tasks, WORKERS, name)), axis=0)
        yield [
            f"Reacquisition, {name}, {SECOND_PASSES} pairs of raw dwells",
            f"stated {row['reacquisition_probability']:.1%}, found {found:.1%}; in the beams, stated "
            f"{row['in_beam_probability']:.1%}, found {inside:.1%}",
        ]


def real_errors(scenario: echorbit.Scenario) -> tuple[float, float]:
    run = echorbit.run(scenario)
    (later,) = echorbit.predict(run).states
    truth = target_of(scenario).series(later.epoch)[:2].ravel()
    return later.contains(truth), math.dist(later.position, truth[:3]) / later.prmse


def real_orbit(rng: np.random.Generator) -> Iterator[list[str]]:
    satellite, tasks = echorbit.read_ephemeris(EPHEMERIS), []
    for index in range(REAL_DWELLS):
        epoch = (satellite.epoch + rng.uniform(3600, 7.5 * DAY)).rounded()
        receiver = cases.beneath(satellite, epoch + 60.0).displaced(rng.uniform(0, 1e6), rng.uniform(0, 6.3))
        keys = cases.places(receiver.displaced(rng.uniform(1e5, 8e5), rng.uniform(0, 6.3)), receiver)
        keys |= {"target.ephemeris": EPHEMERIS, "dwell.time_utc": epoch.iso(), "seed": index, "forces": {}}
        tasks.append(echorbit.load_scenario(None, keys | AHEAD | {"dwell.snr_db": rng.uniform(45, 75)}))
    inside, ratios = np.array(list(spread(real_errors, tasks, WORKERS, "Sentinel-3A"))).T
    yield [
        f"Sentinel-3A's precise orbit a day after {REAL_DWELLS} dwells of 45 to 75 dB",
        f"{inside.sum():.0f} inside the 99% region; the RMS of the error over the PRMSE is "
        f"{np.sqrt(np.mean(ratios**2)):.2f}",
    ]


def rows(options: Namespace) -> Iterator[list[str]]:
    yield ["Check", "Result"]
    streams = np.random.default_rng(options.seed).spawn(4)
    yield from spreads(options, streams[0])
    yield from coverage(options, streams[1])
    yield from reacquisition(options, streams[2])
    yield from real_orbit(streams[3])
