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

    Any requirements of `case.design` are the specification that each sampled part is checked
    against. A sample that is impossible or finds no equilibrium is counted, and raises no error.

    Args:
        case: The nominal part, with a `Study`.
        out: A folder in which every sample is kept. A study that was stopped goes on from there.
        scheduler: The address of a Dask scheduler, which needs the extra `jaxbeam[cluster]`. By
            default the cores of this machine are used.

    Returns:
        The statistics and the samples.

    Raises:
        CaseError: For a faulty case or one without a `Study`, a folder of another case, or a
            scheduler that cannot be reached.

    Example:
        >>> widths = jb.Sampled("section.width", values=[0.006, 0.012, 0.024])
        >>> sweep = jb.Study(method="grid", measures=["end.ky"], parameters=[widths])
        >>> print(jb.study(leaf.replace({"study": sweep}))["end.ky"].round(-1))  # 3EI / L³
        [ 300.  600. 1200.]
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
