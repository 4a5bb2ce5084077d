"""Running chunks on a dask.distributed cluster."""

import atexit
import itertools
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, TypeVar

import spinframe as sf

Task = TypeVar("Task")
Result = TypeVar("Result")

_TASKS_PER_THREAD = 3
_SECONDS_BETWEEN_LOOKS = 0.5
_LARGEST_WORK_IN_A_TASK = 2**16


@sf.hookimpl
def spinframe_executors() -> dict[str, sf.Cluster]:
    return {"dask": Dask()}


class Dask(sf.Cluster):
    """Connects to a running scheduler, once for each address. It never starts one."""

    def __init__(self) -> None:
        self._clients: dict[str, Any] = {}
        self._lock = threading.Lock()

    def connect(self, scheduler: object) -> sf.Executor:
        try:
            import distributed
        except ImportError:
            raise sf.InputError(
                "a scheduler needs the package distributed: pip install '.[dask]' in spinframe's "
                "source tree"
            ) from None
        if isinstance(scheduler, distributed.Client):
            if scheduler.asynchronous or scheduler.status != "running":
                fault = "asynchronous" if scheduler.asynchronous else scheduler.status
                raise sf.InputError(f"the dask Client must be running and blocking, not {fault}")
            return _Executor(scheduler)
        address = getattr(scheduler, "scheduler_address", scheduler)
        if not isinstance(address, str) or not address.rpartition("://")[2].partition(":")[0]:
            raise sf.InputError(
                "the scheduler must be an address such as tcp://HOST:8786, or a dask Client or "
                f"cluster, not {scheduler!r:.60}"
            )
        with self._lock:
            if address not in self._clients or self._clients[address].status != "running":
                self._clients[address] = _new_client(address)
            return _Executor(self._clients[address])


def _new_client(address: str) -> Any:
    import distributed

    try:
        client = distributed.Client(address, timeout=_patience(), set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise sf.InputError(f"cannot reach a dask scheduler at '{address}': {error}") from None
    atexit.register(_close, client)
    return client


def _close(client: Any) -> None:
    import logging

    # One that is trying to reconnect would log a traceback, after the user has had our message.
    if client.status == "connecting":
        logging.getLogger("distributed.client").disabled = True
    client.close()


def _patience() -> float:
    """Return the seconds to wait for a scheduler, or for a worker."""
    dask = import_module("dask")
    return float(dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect")))


class _Executor:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._name = f"the dask cluster at {client.scheduler.address}"
        self._threads = 0

    def __call__(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], workers: int | None
    ) -> Iterator[Result]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            yield from self._in_order(pickle.dumps(function), tasks, workers)
        except KilledWorker:
            raise sf.InputError(
                f"one chunk has ended several workers of {self._name}; they may need more memory"
            ) from None
        except (OSError, CancelledError) as error:
            cause = getattr(error, "reason", None) or error
            raise sf.InputError(f"{self._name} has stopped computing: {cause}") from None

    def _in_order(self, work: Any, tasks: Sequence[Any], workers: int | None) -> Iterator[Any]:
        client, run = self._client, _runner()
        if len(tasks) > 1:
            self._count_threads()
            if len(work) > _LARGEST_WORK_IN_A_TASK:
                # It travels once. Unlike scattered data, a task is made again if its worker dies.
                work = client.submit(bytes, work, pure=False)
        submitted = (client.submit(run, work, pickle.dumps(task), pure=False) for task in tasks)
        running: deque[Any] = deque()
        try:
            for _ in range(len(tasks)):
                # Only a few results wait for their turn, however many tasks there are.
                room = workers or _TASKS_PER_THREAD * max(1, self._threads)
                running.extend(itertools.islice(submitted, max(0, room - len(running))))
                result, fault = self._result(running[0])
                running.popleft()
                if fault:
                    raise sf.InputError(fault)
                yield result
        finally:
            if running and client.status == "running":
                with suppress(OSError):
                    client.cancel(list(running))

    def _result(self, future: Any) -> Any:
        alone_since = None
        while True:
            with suppress(TimeoutError):
                return future.result(timeout=_SECONDS_BETWEEN_LOOKS)
            if future.done():
                return future.result()
            if self._count_threads():
                alone_since = None
            elif alone_since is None:
                alone_since = time.monotonic()
            elif time.monotonic() - alone_since > _patience():
                raise sf.InputError(
                    f"{self._name} has had no workers for {_patience():g} s; start some. "
                    "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT sets how long to wait"
                )

    def _count_threads(self) -> int:
        if self._client.status != "running":
            raise ConnectionError("the scheduler has closed the connection")
        self._threads = sum(self._client.nthreads().values())
        return self._threads


def _runner() -> Callable[[bytes, bytes], tuple[Any, str]]:
    """Return what a worker runs. As a local function it travels whole, and needs no spinframe."""

    def spinframe_chunk(work: bytes, task: bytes) -> tuple[Any, str]:
        from distributed import get_worker

        worker = get_worker()
        who = f"dask worker {worker.name}"
        if worker.name != worker.address:
            who += f" at {worker.address}"
        try:
            from spinframe import InputError

            function = pickle.loads(work)
        except (ImportError, AttributeError) as error:
            return None, f"{who}: {error}; install the same spinframe and plugins there"
        try:
            return function(pickle.loads(task)), ""
        except InputError as error:
            return None, f"{who}: {error}"

    return spinframe_chunk
