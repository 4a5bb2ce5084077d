"""Running chunks on the cores of this machine. Kernels and BLAS release the interpreter's lock."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, TypeVar

import spinframe as sf

Task = TypeVar("Task")
Result = TypeVar("Result")


@sf.hookimpl
def spinframe_executors() -> dict[str, sf.Executor]:
    return {"threads": run_in_threads}


def run_in_threads(
    function: Callable[[Task], Result], tasks: Sequence[Task], workers: int | None
) -> Iterator[Result]:
    """Use one level of threads: across the tasks, or within BLAS if there is only one task."""
    if len(tasks) == 1 and workers is None:
        yield function(tasks[0])
        return
    workers = workers or _usable_cores()
    with _blas().limit(limits=workers if len(tasks) == 1 else 1):
        if min(workers, len(tasks)) == 1:
            yield from map(function, tasks)
        else:
            yield from _in_order(function, tasks, workers)


def _in_order(
    function: Callable[[Task], Result], tasks: Sequence[Task], workers: int
) -> Iterator[Result]:
    from concurrent.futures import ThreadPoolExecutor, wait

    pool = ThreadPoolExecutor(workers, thread_name_prefix="spinframe")
    submitted = (pool.submit(function, task) for task in tasks)
    try:
        # Only a few results wait for their turn, however many tasks there are.
        running = deque(itertools.islice(submitted, 3 * workers))
        while running:
            # On Windows, Ctrl-C does not interrupt a wait that has no timeout.
            if wait([running[0]], timeout=0.2).done:
                running.extend(itertools.islice(submitted, 1))
                yield running.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
