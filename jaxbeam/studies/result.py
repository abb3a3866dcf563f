"""What a study returns, worked out from its samples one column at a time."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from jaxbeam.analysis.display import Displayable
from jaxbeam.analysis.warnings import Warning
from jaxbeam.studies import sampling, statistics
from jaxbeam.studies.batch import EVENTS, Columns
from jaxbeam.studies.plan import Plan


class Store(Protocol):
    """Where the finished batches are."""

    def has(self, batch: int) -> bool: ...
    def add(self, batch: int, columns: Columns) -> None: ...
    def pieces(self, name: str) -> Iterator[np.ndarray]: ...
    def names(self) -> list[str]: ...


@dataclass(frozen=True, eq=False)
class StudyResult(Displayable):
    """The statistics and the samples of a `study`, in SI and radians.

    `plot` draws each measure as a histogram, a sweep or a map, with any Sobol' indices. `to_pandas`
    has a row for each solve, with the columns that `keys` lists.

    Attributes:
        samples: How many were drawn.
        solves: How many parts were solved. For Sobol' indices each sample takes several.
        failed: How many of those were impossible or found no equilibrium. The statistics of the
            measures leave them out.
        failures: Each kind of failure, as a dictionary of its `"reason"` and its `"count"`.
        measures: For each measure, a dictionary of its `"count"`, `"mean"`, `"std"`, `"min"` and
            `"max"`, and but for a grid its `"quantiles"`. Monte Carlo adds the `"first_order"`
            estimate from the gradient. Sobol' adds `"sobol_first"` and `"sobol_total"` by
            parameter, their 95% intervals `"sobol_first_interval"` and `"sobol_total_interval"`,
            and the number of `"sobol_samples"` that they rest on.
        requirements: For each that is counted, a dictionary of its `"measure"`, `"min"`, `"max"`
            and `"share_met"`.
        share_met: The share of all solves, failed ones included, that meets every requirement; None
            if there are no requirements.
        share_met_interval: Its 95% confidence interval, for Monte Carlo only.
        warnings: The reasons to doubt the statistics, each with a `code` and a `message`.

    Example:
        >>> widths = jb.Sampled("section.width", values=[0.006, 0.012, 0.024])
        >>> sweep = jb.Study(method="grid", measures=["end.ky"], parameters=[widths])
        >>> result = jb.study(leaf.replace({"study": sweep}))
        >>> print(result.solves, result.failed, f"{result.measures['end.ky']['mean']:.0f} N/m")
        3 0 700 N/m
    """

    samples: int
    solves: int
    failed: int
    failures: list[dict[str, Any]]
    measures: dict[str, dict[str, Any]]
    requirements: list[dict[str, Any]]
    share_met: float | None
    share_met_interval: list[float] | None
    warnings: list[Warning]
    _plan: Plan = field(repr=False)
    _store: Store = field(repr=False)

    def keys(self) -> list[str]:
        """List the columns of the samples.

        Returns:
            `"sample"`, the parameters, the measures, `"ok"`, the `"reason"` of a failure,
            `"buckled"`, `"snapped"` and `"yielded"`. With requirements there are `"met"` for all of
            them, and `"met.0"` and so on for each.

        Example:
            >>> result.keys()[:4]
            ['sample', 'section.width', 'end.ky', 'ok']
        """
        return self._store.names()

    def __getitem__(self, name: str) -> np.ndarray:
        """Read a column of the samples, as `result[name]`.

        Args:
            name: One of `keys`.

        Returns:
            One value for each solve. A measure is NaN where the solve failed.

        Raises:
            KeyError: If there is no such column.

        Example:
            >>> print(result["section.width"])
            [0.006 0.012 0.024]
        """
        if name not in self.keys():
            raise KeyError(f'"{name}" is not a column of this study; it has {self.keys()}.')
        return _column(self._store, name)


def _column(store: Store, name: str) -> np.ndarray:
    return np.concatenate(list(store.pieces(name)))


def _total(store: Store, name: str) -> int:
    return sum(int(piece.sum()) for piece in store.pieces(name))


def _failures(reasons: Iterable[np.ndarray]) -> list[dict[str, Any]]:
    """Reasons that differ only in their numbers are one kind, shown by its first."""
    counts, examples = Counter[str](), dict[str, str]()
    for piece in reasons:
        for reason in piece[piece != ""]:
            kind = re.sub(r"(?<= )[-\d][\d.,e+-]*", "", reason)
            counts[kind] += 1
            examples.setdefault(kind, reason)
    return [{"reason": examples[kind], "count": count} for kind, count in counts.most_common()]


def _warnings(plan: Plan, store: Store, failed: int, measures: dict[str, Any]) -> Iterator[Warning]:
    of_all = f"of {plan.solves:,} solves"
    if failed:
        sequel = "The statistics describe only the others, and may be biased by that."
        yield Warning("failed", f"{failed:,} {of_all} failed. {sequel}")
    for name, found in measures.items():
        if endless := plan.solves - failed - found["count"]:
            message = (
                f"{name} is not finite in {endless:,} {of_all}, which its statistics leave out."
            )
            yield Warning("not-finite", message)
    for code, event in zip(("buckled", "snap", "yield"), EVENTS, strict=True):
        if count := _total(store, event):
            yield Warning(code, f"The beam {event} in {count:,} {of_all}.")


def result_of(
    plan: Plan, store: Store, estimates: dict[str, Any], warnings: list[Warning]
) -> StudyResult:
    """`estimates` are those of the first order, by measure."""
    study, measures = plan.study, dict[str, dict[str, Any]]()
    for name in study.measures:
        values = _column(store, name)
        measures[name] = statistics.summary(values, study.method != "grid")
        if name in estimates:
            measures[name]["first_order"] = estimates[name]
        if study.method == "sobol":
            measures[name] |= statistics.sobol(values, plan.names, study.seed)
    failed = plan.solves - _total(store, "ok")
    requirements = [
        {"measure": specification.measure}
        | {
            end: float(limit) if np.ndim(limit) == 0 and np.isfinite(limit) else None
            for end, limit in (("min", specification.low), ("max", specification.high))
        }
        | {"share_met": _total(store, f"met.{index}") / plan.solves}
        for index, specification in enumerate(plan.specifications)
    ]
    share, interval = None, None
    if requirements:
        met = _total(store, "met")
        share = met / plan.solves
        if study.method == "monte-carlo":
            interval = statistics.share_interval(met, plan.solves)
    own = list(_warnings(plan, store, failed, measures))
    return StudyResult(
        samples=sampling.sample_count(study),
        solves=plan.solves,
        failed=failed,
        failures=_failures(store.pieces("reason")) if failed else [],
        measures=measures,
        requirements=requirements,
        share_met=share,
        share_met_interval=interval,
        warnings=own + [w for w in warnings if w.code not in ("buckled", "snap")],
        _plan=plan,
        _store=store,
    )
