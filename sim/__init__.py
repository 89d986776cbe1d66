"""Simulation: passes, cues and echoes. No estimator can import this package."""

from sim.echoes.receiver import record
from sim.echoes.synthesis import Echo, illuminate
from sim.echoes.tracking import draw_cue, follow
from sim.interference import Interference
from sim.radar import Radar
from sim.surveys.passes import next_good_pass
from sim.surveys.schedules.schedulers import Candidates, Scheduler

__all__ = [
    "Candidates",
    "Echo",
    "Interference",
    "Radar",
    "Scheduler",
    "draw_cue",
    "follow",
    "illuminate",
    "next_good_pass",
    "record",
]
