"""The contract of an experiment: `trial`. The built-in one also overrides `workloads`, its fast path."""

import abc
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import Array, ArrayLike, PRNGKeyArray, Shaped, UInt32

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.core.parts import overrides
from ldpcjax.simulation.counts import OPTIONAL, SUMS, Counts
from ldpcjax.simulation.experiments.trial import TrialWorkload
from ldpcjax.simulation.jobs import Workloads

_LEAST_FRAME_BYTES = 2**18
"""The memory that a frame is taken to need, if nothing says more: a CPU then runs 256 frames together."""

_BYTES_FOR_A_BIT = 64
"""Room for a bit's LLR, noise and decision and their copies, in a trial that holds a code."""


class Measure(NamedTuple):
    """A number that an experiment reports beside its error rate, with the ends of its interval."""

    value: float
    low: float
    high: float


def mean_totals(counts: Counts, confidence: float) -> dict[str, Measure]:
    """The mean for each frame of every total that is not also a field of the counts."""
    return {
        name: Measure(float(counts.mean(name)), *map(float, counts.mean_interval(name, confidence)))
        for name in counts.totals
        if name not in (*SUMS, *OPTIONAL)
    }


class Experiment(abc.ABC):
    """Something that is tried frame after frame, and may fail. Pass one to `simulate`.

    To write your own, subclass it and define `trial`. Its attributes are constants of the compiled program.
    If the class is a registered pytree, its leaves that are numbers or arrays are traced instead, so that all
    points of a curve share one compilation.

    >>> import jax, ldpcjax as lj
    >>> class Dice(Experiment):
    ...     def trial(self, keys):
    ...         pips = jax.vmap(lambda key: jax.random.randint(key, (), 1, 7))(keys)
    ...         return {"failed": pips == 6, "pips": pips}
    >>> counts = lj.simulate(Dice(), key=jax.random.key(0), max_frames=10**5)
    >>> round(float(counts.fer), 2), round(float(counts.mean("pips")), 1)
    (0.17, 3.5)

    Attributes:
        x_name: what a curve over such experiments calls its x. "ebn0_db", "esn0_db", "sigma", "bec" and "bsc"
            stand for those levels of noise, with their units and directions.
    """

    x_name: ClassVar[str] = "x"

    @abc.abstractmethod
    def trial(self, keys: Shaped[PRNGKeyArray, " frames"]) -> dict[str, ArrayLike]:
        """Try a frame for each key, and return for each whether it "failed", and any integers by name.

        It runs under `jit`. A frame's results must depend on its own key alone. Each name but "failed" is
        summed into `Counts.totals`. Those called "bits", "bit_errors", "undetected", "likelier", "erased"
        and "iterations" also fill in those fields of the counts.
        """

    def describe(self) -> str:
        """Its name in a legend or title. It should be the same at every point of a curve."""
        return type(self).__name__

    def measures(self, counts: Counts, confidence: float) -> dict[str, Measure]:
        """What curves and reports show beside the error rate: by default, each named total for each frame."""
        return mean_totals(counts, confidence)

    def frame_bytes(self) -> int:
        """The memory that `trial` takes for each frame, which sets how many frames it is given at once."""
        codes = [value for value in getattr(self, "__dict__", {}).values() if isinstance(value, Code)]
        return max(_LEAST_FRAME_BYTES, _BYTES_FOR_A_BIT * sum(code.n for code in codes))

    def workloads(self, root: UInt32[Array, " 2"], serial: bool) -> Workloads:
        """The work for the devices. By default it calls `trial` on one tile after another.

        Args:
            root: the bits from which all random streams derive.
            serial: whether the devices are sure to run a CPU's form of the kernels.
        """
        return Workloads(np.zeros((), int), lambda members: TrialWorkload(self, root, self.frame_bytes()))


def workloads_of(experiment: Experiment, root: UInt32[Array, " 2"], serial: bool) -> Workloads:
    """An experiment's fast path, unless a subclass has replaced the `trial` that it stood for."""
    kind = Experiment if overrides(experiment, "trial", "workloads") else type(experiment)
    return kind.workloads(experiment, root, serial)


def checked_experiment(experiment: Any, name: str = "experiment") -> Experiment:
    """Refuse anything but an instance of `Experiment`."""
    if isinstance(experiment, type) and issubclass(experiment, Experiment):
        raise InputError(f"{name} must be an instance, such as {experiment.__name__}(), not the class.")
    if not isinstance(experiment, Experiment):
        raise InputError(f"{name} must be an ldpcjax.Experiment; got {experiment!r}.")
    return experiment
