"""Studies on a Dask cluster of this machine, and the ways in which one can fail."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal
from test_studies import studied

import jaxbeam as jb
from jaxbeam import fingerprint
from jaxbeam.model.faults import refusal
from jaxbeam.report.study_folder import watched_study
from jaxbeam.studies import run, workers

distributed = pytest.importorskip("distributed")
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
SCHEDULER = """
import distributed, sys
with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as c:
    print(c.scheduler_address, flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def without_the_mean(monkeypatch):
    """Its solve would go on compiling after a refusal, beside the next test."""
    monkeypatch.setattr(run, "_at_the_mean", lambda _: ({}, []))


@contextmanager
def in_this_process():
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOOPBACK) as own:
        yield own


@contextmanager
def mortal_scheduler():
    """In a process of its own, with one worker in this one, which shares its compiled programs."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([sys.executable, "-c", SCHEDULER], **pipes) as process,
        in_this_process() as host,
    ):
        try:
            address = process.stdout.readline().strip()

            async def join():
                return await distributed.Worker(
                    address, nthreads=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
                )

            worker = host.sync(join)
            yield process, address
        finally:
            process.kill()
        host.sync(worker.close, timeout=1)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_samples():
    case = studied(samples=1024)
    with (
        distributed.LocalCluster(n_workers=2, **LOOPBACK) as cluster,
        distributed.Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(done, total, _):
            if 0 < done < total / 2 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        result = watched_study(case, None, cluster.scheduler_address, kill_one)
    assert not victims and result.failed == 0
    assert_array_equal(result["end.ky"], jb.study(case)["end.ky"])


@pytest.mark.parametrize("listens", [False, True])
def test_a_scheduler_that_does_not_answer_is_named(monkeypatch, listens):
    monkeypatch.setattr(workers, "_CONNECTION_SECONDS", 0.3)
    with socket.socket() as silent, pytest.raises(jb.CaseError, match="cannot be reached"):
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        jb.study(studied(), scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("fate", ["killed", "frozen", "closed"])
def test_a_lost_scheduler_is_named_promptly_and_finished_batches_are_kept(
    fate, tmp_path, monkeypatch, without_the_mean
):
    case, lost_at, counts, resumed = studied(samples=1024), [], [], []

    def lose(done, *_):
        counts.append(done)
        if done >= 128 and not lost_at:
            lost_at.append(time.monotonic())
            if fate == "closed":
                process.stdin.close()
                process.wait()
            else:
                process.send_signal(signal.SIGKILL if fate == "killed" else signal.SIGSTOP)
            if fate == "frozen":
                monkeypatch.setattr(workers, "_SILENCE_SECONDS", 1)

    with mortal_scheduler() as (process, address):
        with pytest.raises(jb.CaseError, match=f"scheduler: was lost at {address}"):
            watched_study(case, tmp_path, address, lose)
        assert time.monotonic() - lost_at[0] < 8
    result = watched_study(case, tmp_path, None, lambda done, *_: resumed.append(done))
    assert 128 <= counts[-1] == resumed[0] < 1024
    assert_array_equal(result["end.ky"], jb.study(case)["end.ky"])


def test_batches_that_came_in_before_a_loss_are_handed_over():
    futures, answers, kept = [Future() for _ in range(4)], [2], []

    def threads():
        if answers:
            futures[0].set_result("first")
            return answers.pop()
        futures[1].set_exception(refusal("scheduler", "was lost"))
        futures[3].set_result("last")
        raise refusal("scheduler", "was lost")

    with pytest.raises(jb.CaseError, match="was lost"):
        pool = workers.Workers(futures.__getitem__, threads)
        for batch in workers.finished_batches(pool, range(4), lambda: None):
            kept.append(batch)
    assert kept == [(0, "first"), (3, "last")]


def test_a_worker_with_other_source_is_refused_before_it_unpickles(monkeypatch, without_the_mean):
    monkeypatch.setattr(workers, "identity", lambda: f"jaxbeam {jb.__version__} with source 0123")
    monkeypatch.setattr("cloudpickle.dumps", lambda *_, **__: b"no pickle")
    words = f"other code .*source {fingerprint.SOURCE[:12]}, and this is .*source 0123"
    with in_this_process() as cluster, pytest.raises(jb.CaseError, match=words):
        jb.study(studied(), scheduler=cluster.scheduler_address)


def test_a_worker_without_jaxbeam_is_named(without_the_mean):
    with (
        distributed.LocalCluster(n_workers=1, **LOOPBACK) as cluster,
        distributed.Client(cluster) as client,
        pytest.raises(jb.CaseError, match=r"other code .*jaxbeam.*install the same"),
    ):
        client.run(lambda: sys.modules.update(jaxbeam=None))
        jb.study(studied(), scheduler=cluster.scheduler_address)


def test_an_error_in_a_batch_is_not_taken_for_a_lost_scheduler(monkeypatch, without_the_mean):
    def fail(*_):
        raise OSError("the worker's own")

    monkeypatch.setattr(workers, "run_batch", fail)
    with in_this_process() as cluster, pytest.raises(OSError, match="the worker's own"):
        jb.study(studied(), scheduler=cluster.scheduler_address)


def test_the_digest_sees_the_code_and_not_how_it_was_installed(tmp_path):
    package, ours = tmp_path / "jaxbeam", Path(jb.__file__).parent
    assert fingerprint.source_digest(package) == ""
    shutil.copytree(ours, package, ignore=shutil.ignore_patterns("__pycache__"))
    digests = [fingerprint.source_digest(package)]
    for file in package.rglob("*.py"):
        file.write_text(file.read_text("utf-8"), "utf-8", newline="\r\n")
    for folder in ("examples", ".ipynb_checkpoints"):
        (package / folder).mkdir(exist_ok=True)
        (package / folder / "__init__.py").write_text("pass")
    assert [fingerprint.source_digest(package)] == digests
    (package / "_api.py").rename(package / "_api2.py")
    digests.append(fingerprint.source_digest(package))
    (package / "cli2.py").write_text("pass")
    assert len({*digests, fingerprint.source_digest(package)}) == 3
