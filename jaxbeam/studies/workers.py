"""Run batches on this machine's cores or on a Dask cluster, a few at a time."""

import os
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import lru_cache
from importlib.metadata import version
from itertools import islice
from typing import NamedTuple

from jaxbeam.model.case import profiles_of
from jaxbeam.model.faults import refusal
from jaxbeam.model.profile import Formula
from jaxbeam.studies.batch import Columns, run_batch
from jaxbeam.studies.plan import Plan

_CONNECTION_SECONDS = 10
_ATTEMPTS, _MOST_IN_FLIGHT = 3, 1024


class Workers(NamedTuple):
    submit: Callable[[int], Future[Columns]]
    threads: Callable[[], int]
    """How many there are now."""


@contextmanager
def local_workers(plan: Plan) -> Iterator[Workers]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = ThreadPoolExecutor(cores)
    try:
        yield Workers(lambda batch: pool.submit(run_batch, plan, batch), lambda: cores or 1)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@lru_cache(maxsize=4)
def _unpickled(plan: bytes) -> Plan:
    """Once, so that a function among the requirements keeps its compiled program."""
    return pickle.loads(plan)


def _run_remotely(release: str, plan: bytes, batch: int) -> Columns:
    if (own := version("jaxbeam")) != release:
        message = f"has a worker with jaxbeam {own}, and this is {release}; install the same."
        raise refusal("scheduler", message)
    return run_batch(_unpickled(plan), batch)


@contextmanager
def cluster_workers(plan: Plan, address: str) -> Iterator[Workers]:
    try:
        import cloudpickle
        from distributed import Client, KilledWorker
    except ImportError:
        remedy = 'install jaxbeam with its extra "cluster"'
        raise refusal("scheduler", f"needs Dask distributed; {remedy}.") from None
    for place, profile in profiles_of(plan.template).items():
        if isinstance(profile, Formula):
            raise refusal(place, "is a function, which cannot be sent to a cluster; give values.")
    try:
        client = Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        remedy = "start one with `dask scheduler`, and give the address that it prints"
        raise refusal("scheduler", f"cannot be reached at {address} ({error}); {remedy}.") from None
    sent = version("jaxbeam"), cloudpickle.dumps(plan)

    def run(batch: int) -> Columns:
        # Dask itself moves a batch from a worker that dies, and gives up after a few deaths.
        for _ in range(_ATTEMPTS):
            try:
                return client.submit(_run_remotely, *sent, batch, pure=False).result()
            except KilledWorker:
                continue
            except (OSError, CancelledError):
                raise refusal("scheduler", f"was lost at {address}; run the study again.") from None
        raise refusal("scheduler", "loses every worker that takes a batch; check their memory.")

    def threads() -> int:
        return sum(client.nthreads().values())  # pyright: ignore[reportAttributeAccessIssue]

    waiting = ThreadPoolExecutor(_MOST_IN_FLIGHT)
    try:
        yield Workers(lambda batch: waiting.submit(run, batch), threads)
    finally:
        client.close()
        waiting.shutdown(wait=False, cancel_futures=True)


def finished_batches(
    workers: Workers, batches: Iterable[int], on_idle: Callable[[], None]
) -> Iterator[tuple[int, Columns]]:
    """In the order that they finish. `on_idle` is called while there is no worker."""
    batches, running = iter(batches), dict[Future[Columns], int]()
    while True:
        if not (threads := workers.threads()):
            on_idle()
        room = min(2 * max(threads, 1), _MOST_IN_FLIGHT) - len(running)
        running |= {workers.submit(batch): batch for batch in islice(batches, max(room, 0))}
        if not running:
            return
        for future in wait(running, timeout=1.0, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()
