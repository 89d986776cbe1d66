"""Orbits: dynamics, ephemerides, the observation model, estimation and association, in SI units."""

from orbit.dynamics.elements import Elements
from orbit.dynamics.forces.base import ForceModel
from orbit.dynamics.forces.full import full_forces
from orbit.dynamics.forces.gravity import ZonalGravity
from orbit.dynamics.forces.standard import standard_forces
from orbit.dynamics.mean_theory import advance_mean_elements, mean_elements, osculating_states
from orbit.dynamics.propagation import propagate, transition_matrices
from orbit.dynamics.space_weather import SpaceWeather
from orbit.ephemerides.element_set import ElementSet, MeanElements
from orbit.ephemerides.ephemeris import Ephemeris
from orbit.ephemerides.numerical import NumericalOrbit
from orbit.ephemerides.tle import Tle
from orbit.ephemerides.trajectory import DecayedError, Trajectory
from orbit.estimation.estimate import Estimate
from orbit.estimation.uncertainty import Uncertainty
from orbit.iod.closed_form import (
    Roots,
    closed_form_jacobian,
    singularity_discriminant,
    solve_closed_form,
    solve_corrected,
)
from orbit.iod.cue import Cue
from orbit.iod.dwell_orbit import Orbit
from orbit.iod.fusion import determine_orbit, fuse_orbit
from orbit.iod.lambert import Transfers, solve_lambert
from orbit.measurements.arc import Arc
from orbit.measurements.looks import Look
from orbit.measurements.modifiers import Effect, Modifier, SignalPath
from orbit.measurements.observation import Observation, observe
from orbit.measurements.tracklets import Tracklets
from orbit.parameters import Parameter, ParameterEstimate
from orbit.prediction.predictor import PredictedOrbit

__all__ = [
    "Arc",
    "Cue",
    "DecayedError",
    "Effect",
    "ElementSet",
    "Elements",
    "Ephemeris",
    "Estimate",
    "ForceModel",
    "Look",
    "MeanElements",
    "Modifier",
    "NumericalOrbit",
    "Observation",
    "Orbit",
    "Parameter",
    "ParameterEstimate",
    "PredictedOrbit",
    "Roots",
    "SignalPath",
    "SpaceWeather",
    "Tle",
    "Tracklets",
    "Trajectory",
    "Transfers",
    "Uncertainty",
    "ZonalGravity",
    "advance_mean_elements",
    "closed_form_jacobian",
    "determine_orbit",
    "full_forces",
    "fuse_orbit",
    "mean_elements",
    "observe",
    "osculating_states",
    "propagate",
    "singularity_discriminant",
    "solve_closed_form",
    "solve_corrected",
    "solve_lambert",
    "standard_forces",
    "transition_matrices",
]
