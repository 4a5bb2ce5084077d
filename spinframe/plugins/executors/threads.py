"""Running chunks on the cores of this machine. Kernels and BLAS release the interpreter's lock."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import spinframe as sf
from spinframe.backends.cores import blas, usable_cores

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
    workers = workers or usable_cores()
    with blas().limit(limits=workers if len(tasks) == 1 else 1):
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
