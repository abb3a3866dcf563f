"""A study from its plan to its result."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from jaxbeam.analysis.solve import SolveError, solve
from jaxbeam.analysis.warnings import Warning, of_load_cases
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError
from jaxbeam.model.load_cases import in_load_case, load_cases_for
from jaxbeam.model.profile import Formula
from jaxbeam.optimize.evaluation import Assign
from jaxbeam.optimize.result import name_of
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.studies import sampling
from jaxbeam.studies.derivatives import values_and_rates
from jaxbeam.studies.plan import Plan
from jaxbeam.studies.result import Store, StudyResult, result_of
from jaxbeam.studies.workers import cluster_workers, finished_batches, local_workers

Progress = Callable[[int, bool], None]
"""Told the solves that are done, and whether there is any worker."""


def _cautions(case: Case, plan: Plan) -> Iterator[Warning]:
    for name in plan.names:
        own = case.get(name)
        if isinstance(own, Formula) or (own is not None and np.ptp(np.asarray(own)) > 0):
            remedy = f"To keep its shape, sample {name}.offset or {name}.scale."
            yield Warning("flattened", f"Each sample makes the profile {name} constant. {remedy}")
    for requirement in case.design.requirements if case.design else ():
        if requirement.equals is not None and requirement.tolerance is None:
            message = (
                f"No real part meets the requirement on {name_of(requirement.measure)} exactly, so "
                'it is not counted. Give it a tolerance, such as "5 %".'
            )
            yield Warning("no-tolerance", message)


@with_default_settings
def _at_the_mean(plan: Plan) -> tuple[dict[str, Any], list[Warning]]:
    """The first-order estimates, and the warnings of the part in the middle of the samples."""
    study = plan.study
    laws = dict(zip(plan.names, map(sampling.distribution, study.parameters), strict=True))
    means = {name: law.mean() for name, law in laws.items()}
    try:
        middle = plan.template.replace(means)
        found = {name: solve(middle, load_case=name).warnings for name in load_cases_for(middle)}
        warnings = [
            Warning(code, f"With every parameter at its mean: {message}")
            for code, message in of_load_cases(found)
        ]
        if study.method != "monte-carlo":
            return {}, warnings
        layout = tuple(((name,), ()) for name in means)
        at, own = np.array(list(means.values())), in_load_case(plan.template, study.load_case)
        values, rates = values_and_rates(own, study.measures, Assign(layout), layout, at)
    except (CaseError, SolveError) as error:
        lacking = "so there is no first-order estimate, and no check for contact or thick parts"
        message = f"The part with every parameter at its mean fails, {lacking}. {error}"
        return {}, [Warning("unchecked", message)]
    estimates = {}
    for measure, value in values.items():
        parts = {name: abs(float(rates[measure][name] * law.std())) for name, law in laws.items()}
        spread = float(np.linalg.norm(list(parts.values())))
        estimates[measure] = {"mean": value, "std": spread, "std_from": parts}
    return estimates, warnings


def run_study(
    case: Case, plan: Plan, store: Store, scheduler: str | None, progress: Progress
) -> StudyResult:
    left = [batch for batch in range(plan.batches) if not store.has(batch)]
    done = plan.solves - sum(map(plan.solves_in, left))

    def on_idle() -> None:
        progress(done, False)

    pool = local_workers(plan) if scheduler is None else cluster_workers(plan, scheduler)
    with pool as workers:
        beside = ThreadPoolExecutor(1)
        middle = beside.submit(_at_the_mean, plan)
        beside.shutdown(wait=False)
        progress(done, True)
        for batch, columns in finished_batches(workers, left, on_idle):
            store.add(batch, columns)
            done += plan.solves_in(batch)
            progress(done, True)
    estimates, warnings = middle.result()
    return result_of(plan, store, estimates, [*_cautions(case, plan), *warnings])
