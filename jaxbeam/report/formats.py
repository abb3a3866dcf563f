"""Results as JSON and CSV, for other programs to read."""

import csv
import io
import json
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import jax
import numpy as np

from jaxbeam.casefile.document import FORMAT
from jaxbeam.io.units import si_units
from jaxbeam.model.keys import Dimension
from jaxbeam.report.materials import material_entry
from jaxbeam.report.results import Report


def _is_finite(array: np.ndarray) -> bool:
    return array.dtype.kind == "f" and bool(np.isfinite(array).all())


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and (value.dtype.kind in "biU" or _is_finite(value)):
        return value.tolist()  # most are, and need no look at each entry
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def as_json(document: dict[str, Any]) -> str:
    """Arrays become lists. A number that is not finite becomes null, since JSON has none."""
    return json.dumps(_plain(document), allow_nan=False)


def rows_as_csv(rows: Iterable[Iterable[Any]]) -> str:
    """A number that is not finite leaves its cell empty."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(_plain(list(row)) for row in rows)
    return text.getvalue()


def _solved_part(report: Report) -> dict[str, Any]:
    return {
        "steps": report.steps
        | {
            "stable": [None if np.isnan(flag) else bool(flag) for flag in report.steps["stable"]],
            "iterations": report.steps["iterations"].astype(int),
        },
        "fields": report.fields,
        "critical_points": [point._asdict() for point in report.critical_points],
    } | ({"modes": report.modes} if report.modes else {})


def json_text(report: Report) -> str:
    document: dict[str, Any] = {"format": FORMAT, "status": report.status}
    if report.message:
        document["message"] = report.message
    document["warnings"] = [warning._asdict() for warning in report.warnings]
    document |= _solved_part(report) | material_entry(report.case)
    if report.case._selected:
        each = report.load_cases or {report.case._selected: report}
        document["load_cases"] = {name: _solved_part(own) for name, own in each.items()}
    if (design := report.design) is not None:
        document["design"] = {
            "variables": design.variables,
            "objective": design.objective,
            "iterations": design.iterations,
            "requirements": [asdict(check) for check in design.requirements],
            "fit": [asdict(misfit) for misfit in design.fit],
            "starts_agreeing": design.starts_agreeing,
            "starts": design.starts,
            "conflicting": design.conflicting,
        }
    if (sensitivity := report.sensitivity) is not None:
        document |= {"sensitivity": dict(sensitivity), "relative_sensitivity": sensitivity.relative}
    return as_json(document)


def csv_text(report: Report, columns: dict[str, np.ndarray]) -> str:
    """In SI, like the JSON, with the unit in each header."""
    units, dimensions = si_units(report.units.consistent), report.dimensions
    header = [units.label(name, dimensions.get(name, Dimension.NUMBER)) for name in columns]
    return rows_as_csv([header, *zip(*columns.values(), strict=True)])
