"""The threads that spend a search's budget, one for each device."""

import math
import queue
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

import jax

from ldpcjax.kernels.promotion import ThreadPool
from ldpcjax.simulation.budget import Budget

T = TypeVar("T")


class Spent(Exception):
    """The budget has run out."""


class Meter:
    """Counts one job's frames. The job calls `check` between trials, which raises once time is up."""

    def __init__(self, check: Callable[[], None] = lambda: None) -> None:
        self.frames, self.check = 0, check


M = TypeVar("M", bound=Meter)


class Workers:
    """Runs jobs until `seconds` have passed or `frames` have been decoded. Use it in a `with` block.

    Time is checked before every trial. Frames are added up only between batches of jobs, so a search that is
    limited by frames alone takes the same path on any number of devices.
    """

    def __init__(
        self, seconds: float = math.inf, frames: float = math.inf, on_batch: Callable[[], None] = lambda: None
    ) -> None:
        self.frames, self._on_batch, self._stop = 0, on_batch, threading.Event()
        self.budget = Budget(lambda: self.frames, seconds, frames)
        self._devices: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for device in jax.local_devices():
            self._devices.put(device)
        self._pool = ThreadPool(jax.local_device_count())

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *error: object) -> None:
        self._stop.set()
        self._pool.shutdown(wait=False, cancel_futures=True)

    def start(self, job: Callable[[], T]) -> Future[T]:
        """Run a job on the next free device."""

        def on_device() -> T:
            device = self._devices.get()
            try:
                with jax.default_device(device):
                    return job()
            finally:
                self._devices.put(device)

        return self._pool.submit(on_device)

    def wait(self, future: Future[T]) -> T:
        """The result of a job, unless time runs out first."""
        while True:
            try:
                return future.result(timeout=0.2)
            except TimeoutError:
                self._check_time()

    def each(self, kind: type[M], job: Callable[[M, Any], T], items: Iterable[Any]) -> list[T]:
        """`job(meter, item)` for every item, with a meter each. Raises `Spent` if the budget ends."""
        if self.budget.used_here() >= 1:
            raise Spent

        def run(item: Any) -> tuple[T, int]:
            self._check_time()
            meter = kind(self._check_time)
            return job(meter, item), meter.frames

        done = [self.wait(future) for future in [self.start(partial(run, item)) for item in items]]
        self.frames += sum(frames for _, frames in done)
        self._on_batch()
        return [result for result, _ in done]

    def _check_time(self) -> None:
        if self._stop.is_set() or self.budget.elapsed >= self.budget.seconds:
            raise Spent
