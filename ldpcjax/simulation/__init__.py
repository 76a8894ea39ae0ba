"""Monte Carlo: experiments, counts, intervals, stop rules, devices and checkpoints."""

from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.erasure_curve import ErasureCurve, erasure_curve
from ldpcjax.simulation.experiments.base import Experiment, Measure
from ldpcjax.simulation.experiments.code import CodeExperiment, check_simulation
from ldpcjax.simulation.failures import FailedFrames, failures
from ldpcjax.simulation.intervals import binomial_interval
from ldpcjax.simulation.simulate import simulate

__all__ = [
    "CodeExperiment",
    "Counts",
    "ErasureCurve",
    "Experiment",
    "FailedFrames",
    "Measure",
    "binomial_interval",
    "check_simulation",
    "erasure_curve",
    "failures",
    "simulate",
]
