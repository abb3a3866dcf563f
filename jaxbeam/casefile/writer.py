"""From a case to a TOML file that reads back as the same case."""

import dataclasses
import os
from pathlib import Path
from typing import Any, cast

import jax
import numpy as np
import tomli_w

from jaxbeam.casefile.document import FORMAT
from jaxbeam.io.text import check_writable, writing
from jaxbeam.io.units import Units, si_units
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.model.body import GROUND
from jaxbeam.model.case import Case, expect_case
from jaxbeam.model.centerline import CENTERLINES
from jaxbeam.model.design import Fit, Requirement, Tolerance, Variable, parameters_of
from jaxbeam.model.faults import CaseError, join_place, refusal
from jaxbeam.model.inheritance import INHERITED, kind_of
from jaxbeam.model.keys import Dimension, Form, Key, fields_in_file
from jaxbeam.model.load import LOADS
from jaxbeam.model.load_cases import with_all_loads
from jaxbeam.model.profile import Profile
from jaxbeam.model.schema import Table, known_faults
from jaxbeam.model.section import SECTIONS
from jaxbeam.model.settings import Solver
from jaxbeam.model.study import Sampled
from jaxbeam.optimize.checks import design_faults
from jaxbeam.optimize.variables import numeric_key
from jaxbeam.runtime.drafts import write_whole
from jaxbeam.studies.checks import study_faults

_TAGS: dict[type, dict[str, str]] = {
    kind: {tag: name}
    for tag, kinds in (("shape", SECTIONS), ("shape", CENTERLINES), ("type", LOADS))
    for name, kind in kinds.items()
}
_SELDOM_GIVEN = ("heading", "at", "starts", "seed")
_KEPT_WHEN_EMPTY = ("start", "end", "support", "hold", "fatigue")


def save(case: Case, path: str | os.PathLike[str]) -> None:
    """Write a case file that `load` reads back as the same case.

    Quantities are written in SI, or without units if the case has `si=False`. Points and curves
    that came from other files are written out, so the new file needs no others.

    Args:
        case: The case, with its design and study tables if it has them.
        path: The TOML file. Its folder must exist, and a file that is there is replaced.

    Raises:
        CaseError: If the case is at fault, if it holds what a file cannot, such as a function of
            `u`, or if the file cannot be written.

    Example:
        >>> wire = jb.Case(
        ...     material=jb.Material(youngs_modulus=200e9),
        ...     section=jb.Circle(diameter=0.001),
        ...     centerline=jb.Straight(length=0.05),
        ... )
        >>> jb.save(wire, "wire.toml")
        >>> float(jb.load("wire.toml").get("section.diameter"))
        0.001
    """
    expect_case(case, "save")
    faults = known_faults(case)
    if not faults and case.design:
        faults += design_faults(case, case.design)
    if not faults and case.study:
        faults += study_faults(case, case.study)
    if faults:
        raise CaseError(faults)
    check_writable("path", target := Path(path))
    with writing("path", target):
        write_whole(target, case_text(case, si_units(consistent=not case.si)))


def case_text(case: Case, units: Units) -> str:
    document = _Writer(case := with_all_loads(case), units).table(case, "")
    if case.beams:
        del document["supports"]
    for key in ("at", "support") if GROUND in case.bodies else ():
        document["bodies"].get(GROUND, {}).pop(key, None)
    title = {"title": document.pop("title")} if "title" in document else {}
    return tomli_w.dumps({"format": FORMAT} | title | document)


@dataclasses.dataclass
class _Writer:
    case: Case
    units: Units

    def quantity(self, value: Any, dimension: Dimension) -> Any:
        if np.ndim(value):
            return [self.quantity(entry, dimension) for entry in np.asarray(value)]
        value, unit, size = float(value), self.units.name(dimension), self.units.size(dimension)
        if not unit:
            return value
        shown = next(
            (
                text
                for digits in (15, 16)
                if float(text := f"{value / size:.{digits}g}") * size == value
            ),
            repr(value / size),
        )
        return f"{shown} {unit}"

    def profile(self, profile: Profile, dimension: Dimension) -> Any:
        values = self.quantity(profile.values, dimension)
        if profile.u is None and profile.interpolation == "linear":
            return values
        knots = {} if profile.u is None else {"u": np.asarray(profile.u).tolist()}
        listed = values if isinstance(values, list) else [values]
        return {"values": listed, **knots, "interpolation": profile.interpolation}

    def key_of(self, table: Table, name: str) -> Key | None:
        if name in ("min", "max", "equals"):
            if isinstance(table, Variable):
                return Key(Form.NUMBER, numeric_key(self.case, parameters_of(table)[0]).dimension)
            if isinstance(table, Requirement) and isinstance(table.measure, str):
                return Key(Form.NUMBER, find_measure(self.case, table.measure).dimension)
        if isinstance(table, Sampled | Tolerance) and name not in ("parameter", "points"):
            return Key(Form.NUMBER, numeric_key(self.case, table.parameter).dimension)
        if isinstance(table, Fit) and name in ("at", "values", "offset", "range"):
            measure = table.measure if name == "values" else table.against
            return Key(Form.LIST, find_measure(self.case, measure).dimension)
        return table._key(name)

    def entry(self, value: Any, key: Key | None, place: str) -> Any:
        if isinstance(value, Profile) and key:
            return self.profile(value, key.dimension)
        if isinstance(value, Table):
            return self.table(value, place)
        if key and key.form is Form.CHOICE and not isinstance(value, str):
            raise refusal(place, "is an object, which a case file cannot hold; give a name.")
        if callable(value):
            raise refusal(place, "is a function, which a case file cannot hold.")
        if (
            key
            and key.form in (Form.NUMBER, Form.LIST, Form.PROFILE)
            and not isinstance(value, str)
        ):
            return self.quantity(value, key.dimension)
        if isinstance(value, tuple):
            return [self.entry(part, None, join_place(place, i)) for i, part in enumerate(value)]
        if isinstance(value, dict):
            return {n: self.entry(part, None, join_place(place, n)) for n, part in value.items()}
        return (
            np.asarray(value).item()
            if isinstance(value, np.generic | jax.Array | np.ndarray | int)
            else value
        )

    def table(self, table: Table, place: str) -> dict[str, Any]:
        # In a beam, a shape would start its table afresh.
        kind = kind_of(table) if place in INHERITED else type(table)
        written: dict[str, Any] = {} if ".pieces." in place else dict(_TAGS.get(kind, {}))
        for field in fields_in_file(type(table)):
            name, value = field.name, getattr(table, field.name)
            is_told = name == "method" and not isinstance(table, Solver)
            plain = (isinstance(value, bool | str) and not is_told) or name in _SELDOM_GIVEN
            if value is None or (plain and np.array_equal(value, cast(Any, field.default))):
                continue
            entry = self.entry(value, self.key_of(table, name), join_place(place, name))
            if entry not in ({}, []) or name in _KEPT_WHEN_EMPTY:
                written[name] = entry
        return written
