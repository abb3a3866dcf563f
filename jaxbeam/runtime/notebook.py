"""Show in a notebook that long work goes on. Anywhere else this does nothing."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from importlib import import_module
from typing import Any

from jaxbeam.runtime import compiling

_SECONDS_BETWEEN_UPDATES = 0.2


def _is_in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


class _Bar:
    """A line of output, which appears when it is first shown."""

    def __init__(self) -> None:
        self._handle: Any = None
        self._shown = -float("inf")

    def _display(self, html: str, text: str) -> None:
        content = {"text/html": html, "text/plain": text}
        if self._handle is None:
            self._handle = import_module("IPython.display").display(
                content, raw=True, display_id=True
            )
        else:
            self._handle.update(content, raw=True)

    def show(self, text: str, share: float | None = None) -> None:
        if time.monotonic() > self._shown + _SECONDS_BETWEEN_UPDATES:
            value = "" if share is None else f' value="{share:.3f}"'
            self._display(f"<progress{value}></progress> {escape(text)}", text)
            self._shown = time.monotonic()

    def clear(self) -> None:
        if self._handle is not None:
            self._display("", "")
        self._handle, self._shown = None, -float("inf")


@contextmanager
def notebook_progress() -> Iterator[Callable[..., None]]:
    """Gives a function that takes a text, and optionally the share that is done."""
    bar = _Bar()
    try:
        yield bar.show if _is_in_notebook() else lambda *_: None
    finally:
        bar.clear()


def announce_compiling_in_notebook() -> None:
    if _is_in_notebook():
        bar = _Bar()
        compiling.announce = lambda notice: bar.show(notice) if notice else bar.clear()
