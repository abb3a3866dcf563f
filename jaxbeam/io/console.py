"""What a command needs of its process: messages, progress and signals."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

INPUT_AT_FAULT, NOT_ACHIEVED = 2, 3
Status = Callable[..., None]
"""Takes a text, and optionally the work `completed` out of a `total`."""


def say(text: str) -> None:
    """A reader that stops early, as `head` does, must not keep the files from being written."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def tell(message: str) -> None:
    print(message, file=sys.stderr)


@contextmanager
def progress(first: str = "Solving") -> Iterator[Status]:
    from jaxbeam.runtime import compiling  # it imports JAX, which not every command needs

    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(first, total=None)
        notice_line = bar.add_task("", total=None, visible=False)

        def announce(notice: str) -> None:
            # It is drawn at once, since tracing keeps the display's own thread waiting.
            bar.update(notice_line, description=notice, visible=bool(notice), refresh=True)

        earlier, compiling.announce = compiling.announce, announce
        try:
            yield lambda text, **work: bar.update(task, description=text, **work)
        finally:
            compiling.announce = earlier


class Interruption:
    """Ctrl-C or a request to terminate raises `KeyboardInterrupt`; if `patient`, the second."""

    def __init__(self) -> None:
        self.patient, self.signal = False, 0
        self._handlers: dict[int, Any] = {}

    def _receive(self, number: int, _: Any) -> None:
        earlier, self.signal = self.signal, number
        if earlier or not self.patient:
            raise KeyboardInterrupt

    def __enter__(self) -> "Interruption":
        if threading.current_thread() is threading.main_thread():
            numbers = signal.SIGINT, signal.SIGTERM
            self._handlers = {number: signal.signal(number, self._receive) for number in numbers}
        return self

    def __exit__(self, *_: Any) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    @property
    def exit_status(self) -> int:
        return 128 + (self.signal or signal.SIGINT)
