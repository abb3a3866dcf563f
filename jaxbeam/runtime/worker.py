"""A second process for work that is mostly Python, which a thread would not speed up."""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

_PROGRESS, _RESULT, _ERROR = range(3)


class WorkerLostError(RuntimeError):
    """The process ended in the middle of a job."""


class Channel:
    """The first argument of every job: its way to the process that asked for it."""

    def __init__(self, connection: Any, stop: Any) -> None:
        self._connection, self._stop, self._lock = connection, stop, threading.Lock()

    def _send(self, kind: int, content: Any) -> None:
        with self._lock:
            self._connection.send((kind, content))

    def tell(self, update: Any) -> None:
        self._send(_PROGRESS, update)

    @property
    def should_stop(self) -> bool:
        return bool(self._stop.value)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(0)


def _serve(connection: Any, stop: Any, set_up: Callable[[], None]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal sends Ctrl-C to both
    threading.Thread(target=_end_with_parent, daemon=True).start()
    set_up()
    channel = Channel(connection, stop)
    with suppress(EOFError, ConnectionError):
        while True:
            job, arguments = connection.recv()
            try:
                channel._send(_RESULT, job(channel, *arguments))
            except Exception:
                channel._send(_ERROR, traceback.format_exc())
    os._exit(0)


class Worker:
    """It does one job at a time. A job is a function that can be imported, and so is `set_up`."""

    def __init__(self, set_up: Callable[[], None]) -> None:
        self._set_up = set_up
        self._launch()

    def _launch(self) -> None:
        context = multiprocessing.get_context("spawn")  # JAX's threads do not survive a fork
        (self._connection, theirs), self._stop = context.Pipe(), context.RawValue("b", 0)
        given = theirs, self._stop, self._set_up
        self._process = context.Process(target=_serve, args=given, daemon=True)
        self._process.start()
        theirs.close()

    def begin(self, job: Callable[..., Any], *arguments: Any) -> None:
        if not self._process.is_alive():
            self._launch()
        self._stop.value = 0
        with suppress(ConnectionError):  # `finish` tells of that
            self._connection.send((job, arguments))

    def finish(self, on_progress: Callable[[Any], None] = lambda _: None) -> Any:
        """The result of the job that was begun. `on_progress` is given what it tells on the way."""
        while True:
            try:
                kind, content = self._connection.recv()
            except (EOFError, ConnectionError):
                self._process.join()
                raise WorkerLostError("The second process of jaxbeam was ended.") from None
            if kind == _RESULT:
                return content
            if kind == _ERROR:
                print(content, file=sys.stderr)
                raise RuntimeError(content.strip().splitlines()[-1])
            on_progress(content)

    def ask_to_stop(self) -> None:
        self._stop.value = 1

    def kill(self) -> None:
        """The next job starts a new process."""
        (process := self._process).kill()
        process.join()

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *_: Any) -> None:
        self.kill()
