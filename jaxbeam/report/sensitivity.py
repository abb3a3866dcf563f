"""Showing a sensitivity: its tables and its CSV."""

from collections.abc import Iterator

import numpy as np
from rich.console import RenderableType

from jaxbeam.io.units import Units, si_units
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.model.case import Case
from jaxbeam.optimize.variables import numeric_key
from jaxbeam.report.formats import rows_as_csv
from jaxbeam.report.results import Report
from jaxbeam.report.terminal import new_table
from jaxbeam.studies.sensitivity import Sensitivity

_NOISE = 1e-9


def ranking(result: Sensitivity, measure: str) -> dict[str, float]:
    """Per cent for per cent, with zero for what is only the solver's error."""
    shares = result.relative[measure].items()
    return {name: 0.0 if abs(share) < _NOISE else share for name, share in shares}


def _unit(case: Case, units: Units, measure: str, parameter: str) -> tuple[str, float]:
    """Of a derivative, and its size."""
    above = find_measure(case, measure).dimension
    below = numeric_key(case, parameter).dimension
    name = f"{units.name(above) or 1} per {units.name(below)}" if units.name(below) else None
    return name or units.name(above), units.size(above) / units.size(below)


def sensitivity_tables(report: Report, result: Sensitivity) -> Iterator[RenderableType]:
    for measure in result:
        dimension = find_measure(report.case, measure).dimension
        value = report.units.text(float(result.solution[measure][-1]), dimension)
        name = report.case._selected
        yield f"{measure} is {value} at load factor 1" + f' of load case "{name}"' * bool(name)
        table = new_table(["parameter", "% per %", "derivative", ""], left=(0, 3))
        for name, share in ranking(result, measure).items():
            unit, size = _unit(report.case, report.units, measure, name)
            rate = np.asarray(result[measure][name]) * (
                share != 0 or np.ndim(result[measure][name])
            )
            # The sum is the answer to the same change at every point.
            remark = f", at all {rate.size} points at once" * (rate.size > 1)
            shown = "" if np.isnan(share) else f"{share:.4f}"
            table.add_row(
                name, shown, f"{rate.sum() / size + 0.0:.5g}", (unit + remark).strip(", ")
            )
        yield table
        yield ""


def sensitivity_rows(case: Case, result: Sensitivity) -> list[list[object]]:
    """A header, and a row for each number of each parameter, in SI."""
    units = si_units(not case.si)
    rows: list[list[object]] = [["measure", "parameter", "derivative", "unit", "% per %"]]
    for measure in result:
        value = float(result.solution[measure][-1])
        for name in result.relative[measure]:
            rates, own = result[measure][name], np.ravel(case.get(name))
            for index, rate in enumerate(np.ravel(rates)):
                place = f"{name}.{index}" if np.ndim(rates) else name
                share = rate * own[index] / value if value and own[index] else np.nan
                rows.append([measure, place, rate, _unit(case, units, measure, name)[0], share])
    return rows


def along_csv(result: Sensitivity) -> str:
    columns = {f"{m} by {n}": v for m, row in result.along.items() for n, v in row.items()}
    edges = np.linspace(0, 1, len(next(iter(columns.values()))) + 1).round(12)
    rows = zip(edges[:-1], edges[1:], *columns.values(), strict=True)
    return rows_as_csv([["u from", "u to", *columns], *rows])
