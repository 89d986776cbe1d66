"""The reports' figures. Each function returns a matplotlib `Figure`."""

from echorbit.reporting.plots.association import (
    catalogue_burns,
    catalogue_orbits,
    catalogue_score,
    fit_residuals,
)
from echorbit.reporting.plots.dataset import survey_yield
from echorbit.reporting.plots.design import design_keys, design_map, design_search, design_sites
from echorbit.reporting.plots.dwell import errors, phase_residuals, pulses, sky
from echorbit.reporting.plots.prediction import prediction_errors, prediction_passes
from echorbit.reporting.plots.timeline import schedule_timeline
from echorbit.reporting.plots.trade import (
    trade_budget,
    trade_curves,
    trade_front,
    trade_map,
    trade_sites,
    trade_sky,
)
from echorbit.reporting.plots.validation import (
    clouds,
    intervals,
    nees_quantiles,
    orbit_clouds,
    quantiles,
    snr_curves,
)

__all__ = [
    "catalogue_burns",
    "catalogue_orbits",
    "catalogue_score",
    "clouds",
    "design_keys",
    "design_map",
    "design_search",
    "design_sites",
    "errors",
    "fit_residuals",
    "intervals",
    "nees_quantiles",
    "orbit_clouds",
    "phase_residuals",
    "prediction_errors",
    "prediction_passes",
    "pulses",
    "quantiles",
    "schedule_timeline",
    "sky",
    "snr_curves",
    "survey_yield",
    "trade_budget",
    "trade_curves",
    "trade_front",
    "trade_map",
    "trade_sites",
    "trade_sky",
]
