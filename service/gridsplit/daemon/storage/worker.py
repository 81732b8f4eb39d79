"""Disk work, away from the loop."""

import asyncio
import concurrent.futures
import queue
import threading
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")


class Worker:
    """One thread that does jobs in order. Unlike an executor's, a hung one cannot block the exit.

    Its owner awaits each job before giving the next, which bounds the queue.
    """

    def __init__(self, name: str) -> None:
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], concurrent.futures.Future[Any]]]
        self._jobs = queue.SimpleQueue()
        threading.Thread(target=self._work, name=name, daemon=True).start()

    def do(self, job: Callable[[], Result]) -> asyncio.Future[Result]:
        outcome: concurrent.futures.Future[Result] = concurrent.futures.Future()
        self._jobs.put((job, outcome))
        return asyncio.wrap_future(outcome)

    def _work(self) -> None:
        while True:
            self._perform(*self._jobs.get())

    @staticmethod
    def _perform(job: Callable[[], Any], outcome: concurrent.futures.Future[Any]) -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(job())
            except Exception as error:
                outcome.set_exception(error)
