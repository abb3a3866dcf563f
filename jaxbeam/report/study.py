"""Showing a study: its JSON, tables and CSV."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from rich.console import RenderableType

from jaxbeam.casefile.document import FORMAT
from jaxbeam.io.units import Units, si_units
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.model.case import Case
from jaxbeam.model.keys import Dimension
from jaxbeam.model.load_cases import load_cases_for
from jaxbeam.model.study import Study
from jaxbeam.optimize.variables import numeric_key
from jaxbeam.report.formats import as_json, rows_as_csv
from jaxbeam.report.materials import material_entry, material_lines
from jaxbeam.report.terminal import MOST_ROWS, new_table
from jaxbeam.studies.result import StudyResult
from jaxbeam.studies.sampling import grid_axes

LARGEST_LISTED_GRID = 100_000
_SHOWN_QUANTILES = {"0.01": "1%", "0.5": "median", "0.99": "99%"}
_MOST_REASONS = 5


@dataclass(frozen=True)
class StudyReport:
    case: Case
    units: Units
    result: StudyResult

    @property
    def study(self) -> Study:
        return self.result._plan.study

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.result._plan.names

    @property
    def load_case(self) -> str | None:
        return load_cases_for(self.case, self.study.load_case)[0]

    @property
    def status(self) -> str:
        return "ok" if self.result.failed < self.result.solves else "not-converged"

    @property
    def message(self) -> str:
        return "" if self.status == "ok" else "No sample could be solved."

    @property
    def lists_its_grid(self) -> bool:
        return self.study.method == "grid" and self.result.solves <= LARGEST_LISTED_GRID

    def dimension(self, name: str) -> Dimension:
        find = numeric_key if name in self.parameters else find_measure
        return find(self.case, name).dimension

    def shown(self, name: str, values: Any) -> np.ndarray:
        return np.asarray(values, float) / self.units.size(self.dimension(name))

    def label(self, name: str) -> str:
        return self.units.label(name, self.dimension(name))


def study_json(report: StudyReport) -> str:
    result = report.result
    found: dict[str, Any] = {"method": report.study.method}
    found |= {"load_case": report.load_case} if report.load_case else {}
    found |= {name: value for name, value in vars(result).items() if not name.startswith("_")}
    warnings = [warning._asdict() for warning in found.pop("warnings")]
    if report.lists_its_grid:
        axes = grid_axes(report.study)
        found["grid"] = dict(zip(report.parameters, axes, strict=True))
        found["measures"] = {
            name: statistics | {"values": result[name].reshape([axis.size for axis in axes])}
            for name, statistics in result.measures.items()
        }
    message = {"message": report.message} if report.message else {}
    head = {"format": FORMAT, "status": report.status} | message | material_entry(report.case)
    return as_json(head | {"warnings": warnings, "study": found})


def _statistics_table(report: StudyReport) -> RenderableType:
    columns = dict[str, list[str]]()
    for name, found in report.result.measures.items():
        values = {key: found[key] for key in ("mean", "std")}
        if "first_order" in found:
            values |= {f"{key},\nfirst order": found["first_order"][key] for key in ("mean", "std")}
        values["min"] = found["min"]
        values |= {
            text: found["quantiles"][q]
            for q, text in _SHOWN_QUANTILES.items()
            if "quantiles" in found
        }
        for key, value in (values | {"max": found["max"]}).items():
            columns.setdefault(key, []).append(f"{report.shown(name, value):.5g}")
    table = new_table(["measure", *columns], left=(0,))
    for name, *cells in zip(report.result.measures, *columns.values(), strict=True):
        table.add_row(report.label(name), *cells)
    return table


def _grid_table(report: StudyReport) -> RenderableType:
    names = [*report.parameters, *report.result.measures]
    table = new_table([report.label(name).replace(" [", "\n[") for name in names])
    for row in zip(*(report.shown(name, report.result[name]) for name in names), strict=True):
        table.add_row(*("failed" if np.isnan(value) else f"{value:.5g}" for value in row))
    return table


def ranked_indices(found: dict[str, Any]) -> list[str]:
    return sorted(found["sobol_total"], key=lambda name: -np.nan_to_num(found["sobol_total"][name]))


def _sobol_table(measure: str, found: dict[str, Any]) -> RenderableType:
    table = new_table([measure, "first order", "95% interval", "total", "95% interval"], left=(0,))
    for name in ranked_indices(found):
        cells = []
        for order in ("sobol_first", "sobol_total"):
            low, high = found[f"{order}_interval"][name]
            cells += [f"{found[order][name]:z.3f}", f"{low:z.3f} to {high:z.3f}"]
        table.add_row(name, *cells)
    return table


def _requirement_lines(report: StudyReport) -> Iterator[str]:
    result = report.result
    if result.share_met is None:
        return
    interval = result.share_met_interval
    doubt = f" (95% interval {interval[0]:.2%} to {interval[1]:.2%})" if interval else ""
    yield f"\n{result.share_met:.2%} of the parts meet every requirement{doubt}"
    for found in result.requirements:
        dimension = report.dimension(found["measure"])
        limits = [
            f"{words} {report.units.text(found[end], dimension)}"
            for end, words in (("min", "at least"), ("max", "at most"))
            if found[end] is not None
        ]
        wanted = " and ".join(limits) or "within the tolerance of its curve"
        yield f"  {found['measure']} {wanted}: {found['share_met']:.2%}"


def study_tables(report: StudyReport) -> Iterator[RenderableType]:
    result, method = report.result, report.study.method
    solves = f" in {result.solves:,} solves" * (result.solves != result.samples)
    yield f"{method}: {result.samples:,} samples{solves}, {result.failed:,} failed\n"
    if name := report.load_case:
        yield f'The measures are those of load case "{name}".'
    short = method == "grid" and result.solves <= 2 * MOST_ROWS
    yield _grid_table(report) if short else _statistics_table(report)
    for measure, found in result.measures.items() if method == "sobol" else ():
        yield from ("", _sobol_table(measure, found))
    yield from _requirement_lines(report)
    yield from (f"\n{line}" for line in material_lines(report.case, report.units))
    for index, failure in enumerate(result.failures[:_MOST_REASONS]):
        yield "\n" * (index == 0) + f"{failure['count']:,} failed like this: {failure['reason']}"


def study_csvs(report: StudyReport) -> dict[str, str | None]:
    """In SI, like the JSON."""
    result, units = report.result, si_units(report.units.consistent)
    statistics, indices = list[dict[str, Any]](), list[dict[str, Any]]()
    for name, found in result.measures.items():
        row = {"measure": name, "unit": units.name(report.dimension(name))}
        row |= {key: found[key] for key in ("count", "mean", "std", "min", "max")}
        row |= {f"quantile {level}": value for level, value in found.get("quantiles", {}).items()}
        estimate = found.get("first_order", {})
        statistics.append(
            row | {f"first-order {k}": estimate[k] for k in ("mean", "std") if estimate}
        )
        for parameter in ranked_indices(found) if "sobol_total" in found else ():
            row = {"measure": name, "parameter": parameter}
            for order in ("first", "total"):
                low, high = found[f"sobol_{order}_interval"][parameter]
                row[order] = found[f"sobol_{order}"][parameter]
                row |= {f"{order} low": low, f"{order} high": high}
            indices.append(row)
    texts: dict[str, str | None] = {
        name: rows_as_csv([list(rows[0]), *(row.values() for row in rows)]) if rows else None
        for name, rows in (("statistics.csv", statistics), ("sobol.csv", indices))
    }
    texts["grid.csv"] = None
    if report.lists_its_grid:
        names = [*report.parameters, *result.measures]
        header = [units.label(name, report.dimension(name)) for name in names]
        texts["grid.csv"] = rows_as_csv(
            [header, *zip(*map(result.__getitem__, names), strict=True)]
        )
    return texts
