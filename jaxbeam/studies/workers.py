"""Run batches on this machine's cores or on a Dask cluster, a few at a time."""

import asyncio
import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import lru_cache, partial
from threading import Thread
from typing import Any, NamedTuple

from jaxbeam.fingerprint import identity, run_if_same
from jaxbeam.model.case import profiles_of
from jaxbeam.model.faults import CaseError, refusal
from jaxbeam.model.profile import Formula
from jaxbeam.runtime.cores import core_count
from jaxbeam.studies.batch import Columns, run_batch
from jaxbeam.studies.plan import Plan

_CONNECTION_SECONDS, _CLOSING_SECONDS, _GLANCE_SECONDS = 10, 2, 0.1
_SILENCE_SECONDS = 30
"""A scheduler that keeps its connection but gives no answer for so long is lost."""
_ATTEMPTS, _MOST_IN_FLIGHT = 3, 1024


class Workers(NamedTuple):
    submit: Callable[[int], Future[Columns]]
    threads: Callable[[], int]
    """How many there are now."""


@contextmanager
def local_workers(plan: Plan) -> Iterator[Workers]:
    pool = ThreadPoolExecutor(cores := core_count())
    try:
        yield Workers(lambda batch: pool.submit(run_batch, plan, batch), lambda: cores)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@lru_cache(maxsize=4)
def _unpickled(plan: bytes) -> Plan:
    """Once, so that a function among the requirements keeps its compiled program."""
    return pickle.loads(plan)


def _run_remotely(plan: bytes, batch: int) -> Columns:
    return run_batch(_unpickled(plan), batch)


class _Sealed(NamedTuple):
    """Runs its `job` on being unpickled, if the code there is the sender's.

    Dask is given only `pickle.loads` and the bytes. So the scheduler needs no jaxbeam, and whatever
    a worker lacks comes back as the task's own `ImportError`.
    """

    sender: str
    job: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return run_if_same, tuple(self)


def _in_background(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """Dask may wait for ever on a lost scheduler, and Python would join a pool's thread at exit."""
    outcome = Future[Any]()

    def work() -> None:
        try:
            outcome.set_result(function(*arguments))
        except BaseException as error:
            outcome.set_exception(error)

    Thread(target=work, daemon=True).start()
    return outcome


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
    sender, pickled_plan = identity(), cloudpickle.dumps(plan)
    connect = partial(Client, address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    try:
        # Dask's own limit does not cover a port that accepts the connection and then says nothing.
        client = _in_background(connect).result(_CONNECTION_SECONDS + _CLOSING_SECONDS)
    except (OSError, TypeError, ValueError) as error:
        cause = str(error) or "no answer"
        remedy = "start one with `dask scheduler`, and give the address that it prints"
        raise refusal("scheduler", f"cannot be reached at {address} ({cause}); {remedy}.") from None

    def lost() -> CaseError:
        return refusal("scheduler", f"was lost at {address}; run the study again.")

    def run(batch: int) -> Columns:
        job = pickle.dumps(partial(_run_remotely, pickled_plan, batch))
        sealed = pickle.dumps(_Sealed(sender, job))
        # Dask itself moves a batch from a worker that dies, and gives up after a few deaths.
        for _ in range(_ATTEMPTS):
            task = None
            try:
                task = client.submit(pickle.loads, sealed, pure=False)
                return task.result()
            except KilledWorker:
                continue
            except ImportError as error:
                remedy = "install the same jaxbeam and modules there, and restart it"
                message = f"has a worker with other code ({error}); {remedy}."
                raise refusal("scheduler", message) from None
            except (Exception, asyncio.CancelledError):
                # A lost connection raises many kinds of error, but never marks the task as failed.
                if task is not None and task.status == "error":
                    raise
                raise lost() from None
        raise refusal("scheduler", "loses every worker that takes a batch; check their memory.")

    def threads() -> int:
        answer = _in_background(client.nthreads)
        # Counted in short waits, so that a pause of this process is not taken for silence.
        for _ in range(round(_SILENCE_SECONDS / _GLANCE_SECONDS)):
            if wait([answer], _GLANCE_SECONDS).done or client.status != "running":
                break
        if not answer.done() or answer.exception():
            raise lost()
        return sum(answer.result().values())

    try:
        yield Workers(partial(_in_background, run), threads)
    finally:
        # A failure to take leave must hide neither the results nor the refusal.
        wait([_in_background(client.close)], _CLOSING_SECONDS)


def finished_batches(
    workers: Workers, batches: Iterable[int], on_idle: Callable[[], None]
) -> Iterator[tuple[int, Columns]]:
    """In the order that they finish. `on_idle` is called while there is no worker."""
    left, running = deque(batches), dict[Future[Columns], int]()
    try:
        while left or running:
            if not (threads := workers.threads()):
                on_idle()
            while left and len(running) < min(2 * max(threads, 1), _MOST_IN_FLIGHT):
                batch = left.popleft()
                running[workers.submit(batch)] = batch
            for future in wait(running, timeout=1.0, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except Exception:
        # Those that are in need not be solved again.
        for future, batch in running.items():
            if future.done() and not future.exception():
                yield batch, future.result()
        raise
