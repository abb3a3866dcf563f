"""Call kernels on every core at once. They let go of Python's lock while they run."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

import jax

from jaxbeam.runtime.compiling import runs_kernels
from jaxbeam.runtime.settings import with_default_settings

Entry = TypeVar("Entry")
Result = TypeVar("Result")

_helpers = ThreadPoolExecutor(os.cpu_count(), "helper")


def core_count() -> int:
    """Those that this process may use."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return own or 1


def side_by_side(function: Callable[[Entry], Result], entries: Sequence[Entry]) -> list[Result]:
    """The caller works too, and waits only for work that has begun. So calls may be nested."""
    left, done = iter(range(len(entries))), dict[int, Result]()

    def work() -> None:
        for index in left:
            done[index] = function(entries[index])

    helping = []
    if len(entries) > 1 and runs_kernels():
        elsewhere = with_default_settings(jax.enable_x64(True)(work))
        with suppress(RuntimeError):  # the main thread has ended, and the pool with it
            helping = [_helpers.submit(elsewhere) for _ in entries[1 : core_count()]]
    work()
    for helper in helping:
        if not helper.cancel():
            helper.result()
    return [done[index] for index in range(len(entries))]
