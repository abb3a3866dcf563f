"""The benchmark's row for a study on two cores, beside the same on one."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial

import numpy as np

import jaxbeam as jb
from experiments.benchmarks.programs import exact_slope, table_3
from experiments.benchmarks.table import Reach, line
from experiments.benchmarks.timing import checked, take_turns
from experiments.reporting import Row
from experiments.validation.elastica import TABLE_3_LOADS

SAMPLES, SEEDS, CHECKED_SAMPLES = 100_000, (1, 2, 3), 20
WARM_UP_SAMPLES = 16_384  # the fewest whose batches are as long as those of any larger study


def study(samples: int, seed: int) -> float:
    """Of a cantilever's stiffness at a large deflection. It gives the error of some samples."""
    case, name = table_3().replace({"analysis.steps": 1}), "section.thickness"
    table = jb.Study(
        samples=samples, seed=seed, measures=["end.ky"], parameters=[jb.Sampled(name, std="2 %")]
    )
    result = jb.study(case.replace({"study": table}))
    checked("The number of failed samples", result.failed, 0)
    some = np.linspace(0, samples - 1, CHECKED_SAMPLES).astype(int)
    loads = TABLE_3_LOADS[-1] * (float(case.get(name)) / result[name][some]) ** 3
    force, length = -float(case.get("loads.0.y")), float(case.get("centerline.length"))
    return abs(result["end.ky"][some] * length * exact_slope(loads) / force - 1).max()


def _pinned(cores: set[int]) -> ProcessPoolExecutor:
    """It inherits its cores, so that even the threads made by its imports keep to them."""
    own, pool = (
        os.sched_getaffinity(0),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
    )
    os.sched_setaffinity(0, cores)
    try:
        pool.submit(int).result()
    finally:
        os.sched_setaffinity(0, own)
    return pool


def study_rows(samples: int = SAMPLES) -> list[Row]:
    name = f"a study of {samples:,} samples on two cores"
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    if len(cores) < 2:
        return [{"row": name, "met": "not run", "against": "There are not two cores to pin it to"}]

    def run(pool: ProcessPoolExecutor, samples: int, seed: int) -> float:
        return pool.submit(study, samples, seed).result()

    with ExitStack() as stack:
        pools = [stack.enter_context(_pinned(set(cores[:count]))) for count in (2, 1)]
        for pool in pools:
            run(pool, min(samples, WARM_UP_SAMPLES), 0)
        turns = take_turns([partial(run, pool, samples) for pool in pools], SEEDS)
    errors = tuple(checked("A sample's stiffness", np.max(own), 1e-6) for _, own in turns)
    times = (seconds for seconds, _ in turns)
    return [line(name, *times, Reach("faster", 1.7), unit="s", errors=errors, against="one core")]
