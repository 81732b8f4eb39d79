"""Runs jobs in local processes or on a Dask cluster. A job that fails costs only itself."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Protocol

from gridsplit.bench.grid import SimulationError
from gridsplit.errors import InputError, ServiceError, printable

CONNECT_TIMEOUT_S = 10

Job = Callable[[], Any]
Result = tuple[str, Any, str | None]
"""A job's key, its value, and why it has none."""


class Workers(Protocol):
    def run(self, jobs: Mapping[str, Job]) -> Iterator[Result]:
        """Yield each result as it comes."""

    def close(self) -> None: ...


def open_workers(processes: int, scheduler: str | None) -> contextlib.closing[Workers]:
    return contextlib.closing(Cluster(scheduler) if scheduler else Processes(processes))


def _attempt(job: Job) -> tuple[Any, str | None]:
    try:
        return job(), None
    except (SimulationError, InputError) as error:
        return None, str(error)
    except Exception as error:
        return None, f"{type(error).__name__}: {error}"


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it ends, however that happens."""

    def wait_and_exit() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait_and_exit, daemon=True).start()


class Processes:
    """Each process is a pool of its own, since one death would break a shared pool for all."""

    def __init__(self, count: int) -> None:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the children; threads only contend
        self._others = set(multiprocessing.active_children())
        self._pools = [self._new_pool() for _ in range(count)]

    def run(self, jobs: Mapping[str, Job]) -> Iterator[Result]:
        waiting = list(jobs)[::-1]
        idle = list(range(len(self._pools)))
        running: dict[Future[tuple[Any, str | None]], tuple[str, int]] = {}
        while waiting or running:
            while waiting and idle:
                key, lane = waiting.pop(), idle.pop()
                running[self._pools[lane].submit(_attempt, jobs[key])] = key, lane
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key, lane = running.pop(future)
                idle.append(lane)
                try:
                    yield key, *future.result()
                except BrokenProcessPool:
                    self._pools[lane] = self._new_pool()
                    yield key, None, "its worker process died"

    def close(self) -> None:
        for child in set(multiprocessing.active_children()) - self._others:
            child.terminate()
        for pool in self._pools:
            pool.shutdown()

    @staticmethod
    def _new_pool() -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _serve_parent)


class Cluster:
    def __init__(self, address: str) -> None:
        import distributed

        self._dask: Any = distributed
        self._address = printable(address)
        try:
            self._client = self._dask.Client(address, timeout=CONNECT_TIMEOUT_S)
        except ValueError as error:
            raise InputError(f"--scheduler {self._address}: {printable(str(error))}.") from None
        except OSError:
            raise ServiceError(f"No Dask scheduler answers at {self._address}.") from None
        try:
            self._client.wait_for_workers(1, timeout=CONNECT_TIMEOUT_S)
        except TimeoutError:
            self.close()
            raise ServiceError(f"The Dask scheduler at {self._address} has no workers.") from None

    def run(self, jobs: Mapping[str, Job]) -> Iterator[Result]:
        keys = {self._client.submit(_attempt, job, pure=False): key for key, job in jobs.items()}
        for future in self._dask.as_completed(keys):
            try:
                value, reason = future.result()
                yield keys[future], value, reason
            except Exception as error:
                if self._client.status != "running":
                    raise ServiceError(
                        f"The Dask scheduler at {self._address} is gone. "
                        "The same command resumes the study."
                    ) from None
                yield keys[future], None, f"on the cluster: {type(error).__name__}: {error}"

    def close(self) -> None:
        self._client.close()
