"""A report whose measures two processes share, for `jaxbeam solve --watch`."""

from contextlib import suppress

import numpy as np

from jaxbeam.analysis.solution import Solution, reached_part, readout_of
from jaxbeam.casefile.reader import CaseFile
from jaxbeam.measures import stability
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.measures.readout import Readout
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError
from jaxbeam.report.results import Report
from jaxbeam.report.solving import load_kernels, report_with, solutions_of
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.runtime.worker import Channel, Worker, WorkerLostError


def _is_searched_again(readout: Readout, name: str) -> bool:
    """Whether the warnings, tables or modes are likely to need more of it than its values."""
    measure = find_measure(readout.case, name, readout.measures)
    if measure.running:
        return name != "min.clearance"  # which would leave the worker too little
    return measure.search not in (None, stability.find_stable) or name.endswith("von_mises")


def _share(solution: Solution, is_own: bool) -> dict[str, np.ndarray]:
    if (reached := reached_part(solution)) is None:
        return {}
    readout = readout_of(reached)
    if is_own:
        readout.fields()
        readout.modes()
    return readout.values(n for n in reached if _is_searched_again(readout, n) == is_own)


def _others_share(_: Channel, case: Case) -> list[dict[str, np.ndarray]]:
    with suppress(CaseError):  # which the first process meets too
        load_kernels(case)
        return [_share(solution, False) for solution in solutions_of(case)]
    return []


@with_default_settings
def report_together(file: CaseFile, worker: Worker) -> Report:
    """The worker solves the case too, and works out about half of the measures."""
    load_kernels(file.case)
    worker.begin(_others_share, file.case)
    try:
        solutions = solutions_of(file.case)
        for solution in solutions:
            _share(solution, True)
    except Exception:
        with suppress(WorkerLostError):  # or its answer would pass for that of the next save
            worker.finish()
        raise
    with suppress(WorkerLostError):
        for solution, values in zip(solutions, worker.finish(), strict=False):
            if (reached := reached_part(solution)) is not None:
                readout_of(reached).know(values)
    return report_with(file, solutions)
