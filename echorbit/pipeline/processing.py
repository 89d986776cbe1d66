"""From echoes to a measurement to an orbit. Nothing here is given the truth.

The samples go to `dsp.estimate` once, and no further. All that follows has only the measurements.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dsp import Blanking, Echoes, Waveform
from dsp.estimation.diagnostics import Diagnostics, diagnose
from dsp.estimation.incoherent import NO_PHASE
from dsp.search.stages import DEEP
from dsp.waveforms.samples import conjugated
from dsp.waveforms.schedule import is_long
from echorbit.config.antennas import antenna_at
from echorbit.config.inputs import orientation_note
from echorbit.config.processor import ProcessorSettings
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.dwell import Dwell
from echorbit.pipeline.long_dwells import parts_of
from echorbit.pipeline.measuring import measure, setup_of
from echorbit.runtime.workers import Workers
from orbit import Orbit
from orbit.iod.cue import off_cue_flags
from orbit.iod.fusion import FusionError
from orbit.iod.solving import RawMeasurement, fuse_dwells, solve_dwells
from stations import Epoch, Geometry, InputError, Measurement, Site
from stations.decibels import from_decibels, to_decibels
from stations.errors import warn_of_input

_PICTURED = 31.0
"""Only the parts of a long dwell within so many seconds of its epoch keep their pictures."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What one dwell gave. With no detection, `snr_db`, `measurement` and `orbit` are None."""

    epoch: Epoch
    """The reception time at which the measurement and the orbit hold."""
    transmitter: Site
    """Where the pulses were sent from."""
    receiver: Site
    """Where the echoes were recorded."""
    snr_db: float | None
    """The estimated E/N0 of the dwell, dB."""
    measurement: Measurement | None
    """The range, its derivatives and the angles, corrected for the impairments that were stated."""
    orbit: Orbit | None
    """The orbit that this dwell alone gives."""
    peak_db: float
    """The power of the search's strongest track over the noise, dB."""
    threshold_db: float
    """What `peak_db` had to pass, dB."""
    _diagnostics: Diagnostics | None
    """What the report draws."""
    others: tuple["Result", ...] = ()
    """Weaker echoes in the same dwell, strongest first."""
    _raw: RawMeasurement | None = None
    """The measurement before any correction, from which a fusion starts."""
    coherence_time: float | None = None
    """For how long the echo stays coherent, s; or None if it does so throughout the dwell."""
    blanking: Blanking = Blanking()  # noqa: RUF009 (it is frozen)
    """What was taken out of the samples as interference."""
    parts: tuple["Result", ...] = ()
    """The results of the parts that a dwell of over 60 s was cut into. Its own `measurement` is that of the
    middle part, and its `snr_db` and its `orbit` are those of all the parts together."""
    _motion: str | None = None
    """The kind of motion that the scenario gave its objects, which a prediction takes up."""

    @property
    def detected(self) -> bool:
        """Whether an echo passed the threshold."""
        return self.measurement is not None

    def __repr__(self) -> str:
        if not self.detected:
            return f"<Result at {self.epoch}: not detected>"
        return f"<Result at {self.epoch}: {self.snr_db:.1f} dB\n {self.measurement}\n {self.orbit}>"


def process(
    dwell: Dwell,
    scenario: ScenarioSource = None,
    *,
    diagnostics: bool = True,
    threads: int | None = None,
) -> Result:
    """Search a dwell, measure its echoes and determine their orbits.

    Args:
        dwell: The samples, the stations and any cue. It is not changed.
        scenario: It gives [processing], [earth] and the stated impairments, and nothing of the target's
            orbit. The estimator's force model is `processing.gravity`, which defaults to `target.gravity`.
        diagnostics: Whether to keep the small picture of the pulses that the plots need; and, if no clean
            echo is found, to search again for one with an inverted spectrum or the opposite chirp, and warn.
        threads: How many threads search; by default one for each core. The result does not depend on it.

    Returns:
        The strongest echo's measurement and orbit, with any weaker ones in `others`.
    """
    scenario = load_scenario(scenario or {})
    result = process_dwell(dwell, scenario, diagnostics, Workers(threads).cores)
    if (
        diagnostics
        and not is_clean(result)
        and (hint := mirror_hint(dwell, scenario, Workers(threads).cores))
    ):
        warn_of_input(hint)
    warn_of_orientation(scenario, [result])
    return result


def process_dwell(dwell: Dwell, scenario: Scenario, diagnostics: bool, threads: int) -> Result:
    """Do what `process` does, without the doubts that only a real recording raises."""
    settings = ProcessorSettings.of(scenario)
    dwell = replace(dwell, echoes=_with_beamwidth(dwell, scenario))
    if is_long(dwell.echoes.schedule):
        return _joined(
            [
                process_dwell(
                    part, scenario, diagnostics and abs(part.epoch - dwell.epoch) < _PICTURED, threads
                )
                for part in parts_of(dwell, settings.earth)
            ],
            dwell.epoch,
            scenario,
        )
    geometry = Geometry.at(dwell.epoch, dwell.transmitter, dwell.receiver, settings.earth)
    detection, blanking = measure(dwell, geometry, settings, threads)

    levels = to_decibels(detection.power), to_decibels(detection.threshold)
    nothing = Result(dwell.epoch, dwell.transmitter, dwell.receiver, None, None, None, *levels, None)
    nothing = replace(nothing, blanking=blanking, _motion=settings.motion)
    results = []
    for fit in detection.fits:
        raw = RawMeasurement(fit.measurement, geometry, setup_of(dwell))
        solution = solve_dwells([raw], settings.orbit)
        (measurement,), orbit = solution.measurements, solution.orbit
        orbit = replace(orbit, flags=(*orbit.flags, *off_cue_flags(dwell.cue, orbit)))
        results.append(
            replace(
                nothing,
                snr_db=fit.snr_db,
                measurement=measurement,
                orbit=orbit,
                _raw=raw,
                coherence_time=fit.coherence_time,
            )
        )
    strongest, *others = results or [nothing]
    return replace(strongest, _diagnostics=diagnose(detection) if diagnostics else None, others=tuple(others))


def _joined(parts: list[Result], epoch: Epoch, scenario: Scenario) -> Result:
    """Give the result of a long dwell from those of its parts."""
    if not parts:
        raise InputError("the dwell's pulses are so far apart that no part of it has enough of them")
    found, counts = [each for each in parts if each.detected], [each.blanking for each in parts]
    blanking = Blanking(
        sum(each.pulses for each in counts),
        sum(each.samples for each in counts),
        sum(each.lost_pulses for each in counts),
        max((each.tones for each in counts), key=len),
        sum(each.direct_pulses for each in counts),
    )
    whole = replace(
        min(found or parts, key=lambda each: abs(each.epoch - epoch)), blanking=blanking, parts=tuple(parts)
    )
    if len(found) < 2:
        return whole
    try:
        fusion = fuse(found, scenario)
    except FusionError as error:
        warn_of_input(f"the parts of the dwell at {epoch} are not fused, since {error}")
        return whole
    middle = next(each for each in found if each.epoch == fusion.epoch)
    snr_db = to_decibels(sum(from_decibels(each.snr_db or 0.0) for each in found))
    return replace(middle, snr_db=snr_db, orbit=fusion.orbit, blanking=blanking, parts=tuple(parts))


def _with_beamwidth(dwell: Dwell, scenario: Scenario) -> Echoes:
    """Give echoes that do not state their beam's width that of the scenario's receiver at their site."""
    echoes = dwell.echoes
    if echoes.schedule.beamwidth is None and (
        antenna := antenna_at(scenario, dwell.receiver, echoes.waveform.wavelength)
    ):
        width = antenna.widest(echoes.schedule.beam[len(echoes.schedule.beam) // 2])
        return replace(echoes, schedule=replace(echoes.schedule, beamwidth=width))
    return echoes


def is_clean(result: Result) -> bool:
    """Tell whether an echo was found that fits the model of one. A mirrored one may show no phase."""
    return result.measurement is not None and not any(
        each.kind == "misfit" or each == NO_PHASE for each in result.measurement.flags
    )


def mirror_hint(dwell: Dwell, scenario: Scenario, threads: int) -> str:
    """Say so if the dwell has a clean echo once its spectrum or its chirp is reversed; or else give ""."""
    echoes, waveform = dwell.echoes, dwell.echoes.waveform
    remedies = {
        "the samples may be conjugated, as when I and Q are swapped or the spectrum is inverted; pass "
        "--conjugate": lambda: replace(echoes, iq=conjugated(echoes.iq))
    }
    if type(waveform) is Waveform and (other := {"up": "down", "down": "up"}.get(waveform.chirp)):
        remedies[f"the chirp may sweep {other}, and the file says {waveform.chirp}"] = lambda: replace(
            echoes, waveform=replace(waveform, chirp=other)
        )
    if dwell.cue is None:  # a hint is not worth the deepest search twice more
        effort = scenario.processing.search_effort / (1 + DEEP)
        scenario = scenario.model_copy(
            update={"processing": scenario.processing.model_copy(update={"search_effort": effort})}
        )
    for remedy, changed in remedies.items():
        if is_clean(result := process_dwell(replace(dwell, echoes=changed()), scenario, False, threads)):
            return f"{remedy}. The dwell at {dwell.epoch} then has a clean echo of {result.snr_db:.0f} dB"
    return ""


def warn_of_orientation(scenario: Scenario, results: Sequence["Result | Fusion"]) -> None:
    """Warn if the Earth's orientation is known too poorly for the best of these orbits."""
    if orbits := [(each.epoch, each.orbit.prmse) for each in results if each.orbit]:
        epochs, errors = zip(*orbits, strict=True)
        if note := orientation_note(scenario, min(epochs), max(epochs), min(errors)):
            warn_of_input(note)


@dataclass(frozen=True, eq=False)
class Fusion:
    """One orbit from several dwells."""

    epoch: Epoch
    """The time at which the orbit holds, which is that of the middle dwell."""
    orbit: Orbit
    """The weighted least-squares orbit through all of them."""
    dwells: tuple[int, ...]
    """The indices, among the results that were given, of those that went into it."""
    _motion: str | None = None

    def __repr__(self) -> str:
        return f"<Fusion of {len(self.dwells)} dwells at {self.epoch}: {self.orbit}>"


def fuse(results: Sequence[Result], scenario: ScenarioSource = None) -> Fusion:
    """Fit one orbit to the strongest echoes of several receivers, or of several dwells.

    Args:
        results: What `process` gave for each dwell, within 30 days. Those not detected are left out.
        scenario: It gives the estimator's force model and the stated impairments, as for `process`.

    Returns:
        The orbit at the middle dwell's epoch.
    """
    used = [
        (index, each._raw, each.orbit)
        for index, whole in enumerate(results)
        for each in whole.parts or [whole]
        if each._raw and each.orbit
    ]
    if not used:
        raise InputError("none of the dwells was detected, so there is nothing to fuse")
    indices, dwells, orbits = zip(*used, strict=True)
    solution = fuse_dwells(dwells, orbits, ProcessorSettings.of(scenario).orbit)
    return Fusion(solution.epoch, solution.orbit, tuple(dict.fromkeys(indices)), results[0]._motion)
