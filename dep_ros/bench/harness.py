"""Runs the suites' work in processes of one thread each, so that CPU time means one core's."""

import gc
import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

from dep_ros.tracking.warm_up import warm_up

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
Progress = Callable[[str, float], AbstractContextManager[Callable[[float], None]]]

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
NO_STONE_SOUP = "Stone Soup is left out. To compare with it, `pip install stonesoup pyehm`."


@dataclass(frozen=True)
class Bench:
    """What the user asked for, and the means to run it."""

    out: Path
    progress: Progress
    quick: bool = False
    runs: int | None = None
    jobs: int = 1
    recordings: Path | None = None
    against: Path | None = None  # another installation's `dep-ros` or Python

    def seeds(self, usual: int) -> range:
        """Consecutive from 0: nobody picks them."""
        return range(self.runs or (1 if self.quick else usual))

    def steps(self, usual: int) -> int:
        """How long a run is."""
        return min(usual, 10) if self.quick else usual

    def map(
        self, label: str, work: Callable[[_Job], _Result], jobs: Sequence[_Job], alone: bool = False
    ) -> list[_Result]:
        """Do the jobs on all the cores, or, for a timing, `alone` one after another."""
        workers = 1 if alone else min(self.jobs, len(jobs))
        results: list[_Result] = []
        if not jobs:
            return results
        with self.progress(label, len(jobs)) as done, _pool(workers) as pool:
            for result in pool.map(work, jobs):
                results.append(result)
                done(len(results))
        return results


def all_cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def has_stone_soup() -> bool:
    """Whether the optional trackers to compare with are installed."""
    return all(find_spec(name) is not None for name in ("stonesoup", "pyehm"))


def timed(run: Iterator[_Result]) -> tuple[list[_Result], float]:
    """All that a generator yields, and the CPU seconds that it took."""
    gc.collect()  # or this run would pay for the garbage of the one before
    started = time.process_time()
    results = list(run)
    return results, time.process_time() - started


@contextmanager
def _pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    # The libraries read these as they load, which is before a worker runs any code of ours.
    before = dict(os.environ)
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        os.environ.clear()
        os.environ.update(before)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the workers
    warm_up()
    gc.freeze()  # as a node does, and `track`
