"""`predict`: an orbit and its uncertainty at other times, and its next passes over a sensor."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

from echorbit.config.forces import weather_notes
from echorbit.config.inputs import orientation_note
from echorbit.config.motions import prediction_keys
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.outcome import Heading, Outcome, heading
from echorbit.studies.prediction.origins import OrbitSource, Origin, chosen_orbit, origin_of, own_scenario
from echorbit.studies.prediction.passes import SPANS, PredictedPass, next_passes, slew_notes
from echorbit.studies.prediction.sensors import sensor_named
from orbit import PredictedOrbit
from stations import Epoch, InputError
from stations.time import DAY

Time = Epoch | str | datetime
_LONGEST = 60 * DAY
_MOST_TIMES, _MOST_PASSES = 10_000, 100


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Outcome):
    """What `predict` gives."""

    epoch: Epoch
    """That of the orbit which was given."""
    states: tuple[PredictedOrbit, ...]
    """The orbit at each time that was asked for, in that order."""
    sensor: str | None
    """The name of the sensor, if one was asked for."""
    passes: tuple[PredictedPass, ...]
    """Its next passes."""
    force_model: tuple[str, ...]
    """The names of the forces that moved the orbit."""
    notes: tuple[str, ...]
    """Remarks about the input and the result, each a sentence."""
    scenario: Scenario
    """The scenario that gave the sensor and the forces."""
    _origin: Origin
    _beamwidth: float = 0.0

    def _heading(self) -> Heading:
        return heading("prediction")

    def __repr__(self) -> str:
        return f"<Prediction from {self.epoch}: {len(self.states):,} states, {len(self.passes):,} passes>"


def predict(
    orbit: OrbitSource,
    at: Time | Sequence[Time] = (),
    scenario: ScenarioSource = None,
    *,
    sensor: str | int | None = None,
    after: Time | None = None,
    passes: int = 5,
    index: int | None = None,
) -> Prediction:
    """Predict an orbit and its uncertainty, and say where a sensor should look for the object.

    Args:
        orbit: The path of a `result.json` or of an OPM; what `run`, `process`, `fuse` or `fit` gave; or one
            of the orbits of `read_orbits`.
        at: The times at which the orbit is wanted, as UTC, within 60 days of its epoch. With neither these
            nor a sensor, it is wanted at the scenario's `prediction.horizon_s`.
        scenario: It gives the sensors, [prediction] and [forces]; by default it is the one that is stored
            with the orbit.
        sensor: The name or the number of a receiver or a telescope, whose next passes are then given.
            "receiver" and "telescope" are the first of their kinds.
        after: When the search for passes starts; by default at the earliest of `at`, or else at the orbit's
            epoch. It covers ten days.
        passes: How many passes to give, at most.
        index: Which of a result's orbits to take, counted from 0 with the fused ones first; by default 0.

    Returns:
        The orbit at each time; and for each pass, where to point, how large the search is, and the chance
        that the object is in the beam.
    """
    stored, notes = chosen_orbit(orbit, index)
    keys = own_scenario(stored) if scenario is None else load_scenario(scenario)
    epochs = [_epoch(each) for each in (at if isinstance(at, Iterable) and not isinstance(at, str) else [at])]
    if not epochs and sensor is None:
        if not (horizon := prediction_keys(keys).horizon_s):
            raise InputError("say what to predict: a time with --at, or a sensor's passes with --sensor")
        epochs = [stored.epoch + horizon]
    if sensor is None and after is not None:
        raise InputError("after is for the passes of a sensor, so name one")
    start = min(epochs, default=stored.epoch) if after is None else _epoch(after)
    _check(stored.epoch, [*epochs, start], passes)
    looking = None if sensor is None else sensor_named(keys, sensor)

    origin, found = origin_of(stored, keys, orbit), dict[Epoch, PredictedOrbit]()
    for predictor in filter(None, (origin.predictor, origin.near)):
        if own := [each for each in dict.fromkeys(epochs) if origin.at(each) is predictor]:
            found |= dict(zip(own, predictor.orbits(own), strict=True))
    seen = next_passes(origin.predictor, looking, start, passes) if looking else []
    if looking and not seen:
        notes.append(f"There is no pass over {looking.name} in the {SPANS[-1] / DAY:.0f} days after {start}.")
    times = [stored.epoch, *epochs, *(each.stop for each in seen)]
    notes += origin.notes + weather_notes(keys, min(times), max(times))
    if looking and seen:
        notes += slew_notes(looking, seen)
        notes += filter(None, [orientation_note(keys, start, max(times), seen[0].look["prmse_m"])])
    return Prediction(
        stored.epoch,
        tuple(found[each] for each in epochs),
        looking.name if looking else None,
        tuple(seen),
        origin.predictor.motion.names,
        tuple(notes),
        keys,
        origin,
        looking.width if looking else 0.0,
    )


def _epoch(time: Time) -> Epoch:
    if not isinstance(time, Epoch | str | datetime):
        raise InputError(f'a time is written like "2006-06-27T03:54:35Z", not {time!r}')
    return (
        time if isinstance(time, Epoch) else Epoch.parse(time if isinstance(time, str) else time.isoformat())
    )


def _check(origin: Epoch, epochs: list[Epoch], passes: int) -> None:
    furthest = max(epochs, key=lambda each: abs(each - origin))
    if abs(furthest - origin) > _LONGEST:
        raise InputError(
            f"{furthest} is {abs(furthest - origin) / DAY:,.0f} days from the orbit's epoch, {origin}; a "
            f"prediction reaches {_LONGEST / DAY:.0f}"
        )
    if len(epochs) > _MOST_TIMES + 1 or not 1 <= passes <= _MOST_PASSES:
        raise InputError(f"a prediction has up to {_MOST_TIMES:,} times, and from 1 to {_MOST_PASSES} passes")
