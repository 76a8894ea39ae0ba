"""A search's allowance of time and frames, and the threads that spend it, one for each device."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax

from ldpcjax.kernels.promotion import ThreadPool

T = TypeVar("T")


class Spent(Exception):
    """The budget has run out."""


class Milestone(NamedTuple):
    """A new best code: when it came, from which stage, and its cost as the search estimated it."""

    seconds: float
    frames: int
    stage: str
    cost: float
    edges: int


class Meter:
    """Counts one job's frames. The job calls `check` between trials, which raises once time is up."""

    def __init__(self, check: Callable[[], None] = lambda: None) -> None:
        self.frames, self.check = 0, check


M = TypeVar("M", bound=Meter)


class Budget:
    """Runs jobs until `seconds` have passed or `frames` have been decoded. Use it in a `with` block.

    Time is checked before every trial. Frames are added up only between batches of jobs, so a search that is
    limited by frames alone takes the same path on any number of devices.
    """

    def __init__(
        self, seconds: float = math.inf, frames: float = math.inf, on_batch: Callable[[], None] = lambda: None
    ) -> None:
        self.frames, self.seconds, self.max_frames = 0, seconds, frames
        self._start, self._on_batch, self._stop = time.monotonic(), on_batch, threading.Event()
        self._devices: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for device in jax.local_devices():
            self._devices.put(device)
        self._pool = ThreadPool(jax.local_device_count())

    def __enter__(self) -> "Budget":
        return self

    def __exit__(self, *error: object) -> None:
        self._stop.set()
        self._pool.shutdown(wait=False, cancel_futures=True)

    @property
    def elapsed(self) -> float:
        """Seconds since the start."""
        return time.monotonic() - self._start

    @property
    def used(self) -> float:
        """The share that is spent, of time or of frames, whichever is greater."""
        return max(self.elapsed / self.seconds, self.frames / self.max_frames)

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
        if self.used >= 1:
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
        if self._stop.is_set() or self.elapsed >= self.seconds:
            raise Spent
