"""The numbers of a case file as inputs, and its text with some changed and its comments kept."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import tomlkit

from jaxbeam.casefile.reader import CaseFile
from jaxbeam.casefile.writer import case_text
from jaxbeam.io.units import size_of, split_quantity
from jaxbeam.model import parameters
from jaxbeam.model.case import Case
from jaxbeam.model.design import parameters_of
from jaxbeam.model.faults import CaseError, join_place, refusal
from jaxbeam.model.keys import Dimension, Form, Key
from jaxbeam.optimize.variables import numeric_key
from jaxbeam.report.verdicts import dimension_of

Path = tuple[str | int, ...]

MOST_IN_A_LIST = 64
_NO_NUMBERS = {"format", "study", "title", "name", "file", "columns", "layer", "unit", "units"}
_NO_NUMBERS |= {"on", "load_case", "parameter", "measure", "against", "minimize", "maximize"}
"""Keys whose text may look like a number, as "7075-T6" and "1.csv" do."""
_ALWAYS = {"modes": 0, "plate": False}
"""Of [analysis], which the page's modes and a warning send the user to."""


class Input(NamedTuple):
    path: Path
    """In the file."""
    name: str
    """Of its parameter."""
    value: float | bool
    unit: str
    is_whole: bool
    low: float
    high: float
    """Of its slider."""


def _leaves(node: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    if isinstance(node, dict):
        is_named = path in (("beams",), ("bodies",), ("joints",), ("probes",))
        for name in (name for name in node if is_named or name not in _NO_NUMBERS):
            yield from _leaves(node[name], (*path, name))
    elif isinstance(node, list):
        for index, entry in enumerate(node if len(node) <= MOST_IN_A_LIST else ()):
            yield from _leaves(entry, (*path, index))
    else:
        yield path, node


def _name(path: Path) -> str:
    """An outline that is written as one table is read as a list of that one shape."""
    match path:
        case ("bodies" | "supports", _, "outline", str(), *_):
            return join_place(*path[:3], 0, *path[3:])
    return join_place(*path)


def _design_dimension(case: Case, path: Path) -> Dimension | None:
    """Of a bound or a target, which is that of the parameter or the measure that it is for."""
    match path:
        case ("design", "variables", int(index), "min" | "max", *_) if case.design:
            return numeric_key(case, parameters_of(case.design.variables[index])[0]).dimension
        case ("design", "requirements", int(index), "min" | "max" | "equals") if case.design:
            return dimension_of(case, str(case.design.requirements[index].measure))
        case ("design", "fit", int(index), "values", *_) if case.design:
            return dimension_of(case, case.design.fit[index].measure)
        case ("design", "fit", int(index), "at" | "range" | "offset", *_) if case.design:
            return dimension_of(case, case.design.fit[index].against)
    return None


def _key(case: Case, name: str) -> Key | None:
    with suppress(CaseError):
        return parameters.find(case, name)[1]
    return None


def _range(file: CaseFile, name: str, value: float, unit: str, key: Key | None) -> list[float]:
    """Empty for a zero, whose size only its neighbours can tell."""
    if key and key.form is Form.COUNT:
        return [key.options[0], min(max(2 * value, value + 6), key.options[-1])]
    for variable in file.case.design.variables if file.case.design and key else ():
        if key and any(f"{name}.".startswith(f"{own}.") for own in parameters_of(variable)):
            size = size_of(unit, key.dimension) if unit else 1.0
            return [
                min(np.min(variable.min) / size, value),
                max(np.max(variable.max) / size, value),
            ]
    if not unit and (name.endswith(".at") or ".u." in name):
        return [0.0, 1.0]
    return sorted([value / 5 * bool(key and key.positive), 2 * value]) if value else []


def inputs_of(file: CaseFile) -> list[Input]:
    document = tomlkit.parse(file.text).unwrap()
    document["analysis"] = _ALWAYS | document.get("analysis", {})
    found = []
    for path, raw in _leaves(document):
        if isinstance(raw, bool):
            found.append(Input(path, _name(path), raw, "", True, 0, 1))
            continue
        try:
            value, unit = split_quantity(str(raw))
        except CaseError:
            continue
        key = _key(file.case, name := _name(path))
        if not (unit or value):  # a zero needs no unit, but what replaces it does
            dimension = key.dimension if key else _design_dimension(file.case, path)
            unit = file.units.name(dimension) if dimension else ""
        is_whole = key.form is Form.COUNT if key else path[-1] in ("points", "starts", "seed")
        low, high = _range(file, name, value, unit, key) or (0.0, 0.0)
        found.append(Input(path, name, value, unit, is_whole, float(low), float(high)))
    return [own if own.low < own.high else _about_zero(own, found, file) for own in found]


def _about_zero(own: Input, others: list[Input], file: CaseFile) -> Input:
    sizes = [abs(other.value) for other in others if other.unit == own.unit and not other.is_whole]
    usual = 45.0 if own.unit == file.units.name(Dimension.ANGLE) == "deg" else 1.0
    reach = (max(sizes) / 2 if own.unit else 0.0) or usual
    return own._replace(low=-reach, high=reach)


def _written(own: Input, typed: str | bool) -> Any:
    """What is no number goes in as it is, for the reader of case files to say why."""
    if isinstance(typed, bool):
        return typed
    try:
        value, unit = split_quantity(typed)
    except CaseError:
        return typed
    if unit or own.unit:
        return typed.strip() if unit else f"{typed.strip()} {own.unit}"
    return int(value) if own.is_whole and value.is_integer() and abs(value) < 2**63 else value


def _put(document: Any, path: Path, value: Any) -> None:
    def within(table: Any, name: str | int) -> Any:
        if isinstance(name, str) and name not in table:
            table[name] = {}
        return table[name]

    if isinstance(value, dict):
        (inline := tomlkit.inline_table()).update(value)
        value = inline
    reduce(within, path[:-1], document)[path[-1]] = value


def edited(text: str, inputs: list[Input], edits: Mapping[str, str | bool]) -> str:
    if not edits:
        return text
    document, known = tomlkit.parse(text), {own.name: own for own in inputs}
    for name, typed in edits.items():
        if name not in known:
            raise refusal(name, "is not an input of this page.")
        _put(document, known[name].path, _written(known[name], typed))
    return tomlkit.dumps(document)


def _differences(old: Any, new: Any, path: Path = ()) -> Iterator[Path]:
    """A profile counts as one value."""
    if isinstance(new, dict) and "interpolation" not in new and isinstance(old, dict | None):
        for name in new:
            yield from _differences((old or {}).get(name), new[name], (*path, name))
    elif isinstance(new, list) and new and isinstance(new[0], dict) and len(old or ()) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(*pair, (*path, index))
    elif old != new:
        yield path


def with_changes_of(text: str, before: CaseFile, after: Case) -> str:
    """The user's own text, with what a design has changed. It may not say the same as `after`."""
    old: Any
    new: Any
    old, new = (tomllib.loads(case_text(own, before.units)) for own in (before.case, after))
    document = tomlkit.parse(text)
    for path in _differences(old, new):
        _put(document, path, reduce(lambda table, name: table[name], path, new))
    return tomlkit.dumps(document)
