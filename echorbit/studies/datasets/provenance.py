"""How a dataset was made, in sentences: those that anyone may read, and those that go with its labels."""

from pathlib import PureWindowsPath

from echorbit.config.network import sensors_of
from echorbit.config.schema import Scenario
from echorbit.config.schema.base import as_list
from echorbit.config.schema.telescope import Telescope
from echorbit.config.surveys import pass_sigma, survey_keys
from stations.time import duration_text

_MODES = {
    "tracking": "Each radar follows every pass, however many objects are in view.",
    "scheduled": "Each sensor that follows objects keeps to a schedule, and does one thing at a time.",
    "beam-park": "Each radar parks its beam in one direction.",
    "fence": "Each radar keeps a fence through the zenith.",
}
_POINTINGS = {"tracking": "follows its objects", "fixed": "holds one direction", "belt": "searches the belt"}


def sensor_sentences(scenario: Scenario) -> list[str]:
    """Say what the sensors' own operators would know. None of it helps to tell a label."""
    keys = survey_keys(scenario)
    lengths = " to ".join(f"{each:g}" for each in as_list(keys.tracklet_duration_s))
    sentences = [
        f"echorbit simulated a survey of {duration_text(keys.duration_s)}, above an elevation of "
        f"{keys.min_elevation_deg:g}°. A tracklet lasts up to {lengths} s, with a point every "
        f"{keys.point_interval_s:g} s.",
        *[_MODES[keys.mode]] * bool(scenario.receiver_count or keys.mode == "scheduled"),
    ]
    alike: dict[str, list[str]] = {}
    for index, sensor in enumerate(sensors_of(scenario)):
        if isinstance(sensor, Telescope):
            words = f"a telescope that {_POINTINGS[sensor.pointing]}, with Gaussian errors of fixed sigmas"
            if sensor.magnitude_sigma:
                words += f". Brightness varies by {pass_sigma(scenario, radar=False):g} dB from pass to pass"
        elif scenario.noise or sensor.noise:
            words = "a radar with Gaussian errors of fixed sigmas, which detects every object in view"
        else:
            source = f"from a dwell that is simulated at the {keys.level} level"
            if keys.level == "bounds":
                source = "from the Cramér-Rao bound at its estimated SNR"
            words = (
                f"a radar that detects by the SNR, with each point's errors {source}. Cross-sections vary by "
                f"{pass_sigma(scenario, radar=True):g} dB from pass to pass"
            )
        alike.setdefault(words, []).append(str(index))
    for words, numbers in alike.items():
        subject = f"Each of sensors {', '.join(numbers)}" if numbers[1:] else f"Sensor {numbers[0]}"
        sentences.append(f"{subject} is {words}.")
    return sentences


def truth_sentences(scenario: Scenario) -> list[str]:
    """Say where the objects came from, and what faults were added."""
    population, target = scenario.population, scenario.target
    if population and population.catalogue:
        objects = f"The objects are from the catalogue {PureWindowsPath(population.catalogue).name}"
    else:
        objects = (
            "The object is the scenario's target"
            if target and not population
            else "The objects are synthetic"
        )
    motion = "SGP4"
    if target and not population and not target.tle:
        gravity = target.gravity or ("" if scenario.forces else "j2")
        motion = "an ephemeris" if target.ephemeris else f"{gravity} gravity" if gravity else ""
    if not motion or (motion == "SGP4" and scenario.forces):
        motion = "the full force model"
    sentences = [f"{objects}, moved by {motion}. The seed is {scenario.seed}."]
    if faults := scenario.faults.model_dump(exclude_defaults=True) if scenario.faults else {}:
        sentences.append(f"Its faults are {', '.join(f'{key} = {each}' for key, each in faults.items())}.")
    return sentences
