"""The entry point of a study, which keeps its samples on disk."""

import os
from collections.abc import Callable
from pathlib import Path

from jaxbeam.model.case import Case
from jaxbeam.runtime.notebook import notebook_progress
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.studies.plan import plan_of
from jaxbeam.studies.result import StudyResult
from jaxbeam.studies.run import run_study


def study(
    case: Case, *, out: str | os.PathLike[str] | None = None, scheduler: str | None = None
) -> StudyResult:
    """Sample the parameters of `case.study`, and collect its measures.

    With `out`, every sample is kept in that folder, and a study that was stopped goes on from
    there. `scheduler` is the address of a Dask scheduler; by default all local cores are used.
    """
    with notebook_progress() as show:

        def watch(done: int, total: int, is_busy: bool) -> None:
            show(
                f"Solved {done:,} of {total:,}" if is_busy else "Waiting for a worker", done / total
            )

        return watched_study(case, None if out is None else Path(out), scheduler, watch)


@with_default_settings
def watched_study(
    case: Case, out: Path | None, scheduler: str | None, watch: Callable[[int, int, bool], None]
) -> StudyResult:
    """`watch` is told the solves done, their total, and whether there is any worker."""
    from jaxbeam.report.store import ParquetStore, claim_folder  # Arrow is slow to import

    plan = plan_of(case)
    plan = plan if out is None else claim_folder(out, case, plan)
    total, store = plan.solves, ParquetStore(plan, out)
    return run_study(case, plan, store, scheduler, lambda done, busy: watch(done, total, busy))
