"""A whole problem: the beam, how it is held and loaded, and what is asked."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from equinox import field
from jaxtyping import Array

from jaxbeam.model import parameters
from jaxbeam.model.centerline import Centerline, Helix
from jaxbeam.model.design import Design
from jaxbeam.model.faults import join_place, refusal, under
from jaxbeam.model.keys import flag
from jaxbeam.model.load import (
    AXES,
    Gravity,
    Load,
    Motion,
    Rotation,
    components,
    out_of_plane_components,
)
from jaxbeam.model.material import Material
from jaxbeam.model.profile import Formula, Varying
from jaxbeam.model.schema import Rule, Table, children, tables_in
from jaxbeam.model.section import Section, is_twisted
from jaxbeam.model.settings import Analysis, Solver
from jaxbeam.model.study import Study
from jaxbeam.model.support import DIRECTIONS, ENDS, NOT_HELD, Supports, held_by
from jaxbeam.model.values import as_array, as_mapping, as_text, is_zero, refuse_too_many, tuple_of

_RESERVED_NAMES = (*ENDS, "stress")


def _as_probes(given: Mapping[str, Any] | None) -> dict[str, Array]:
    refuse_too_many(given := as_mapping(given, '{"middle": 0.5}'))
    probes = {}
    for name in sorted(given):
        with under(name):
            probes[name] = as_array(given[name])
    return probes


class Case(Table):
    """An immutable pytree that mirrors the case file. `probes` maps names to places `u`.

    `si=False` marks numbers in other consistent units, as those of a file without units may be.
    Only saving and exporting need to know.
    """

    _: KW_ONLY
    material: Material
    section: Section
    centerline: Centerline
    supports: Supports = field(default_factory=Supports)
    loads: tuple[Load, ...] = field(default=(), converter=tuple_of(Load, "a load such as Force"))
    probes: dict[str, Array] = field(default=None, converter=_as_probes)
    analysis: Analysis = field(default_factory=Analysis)
    solver: Solver = field(default_factory=Solver)
    design: Design | None = None
    study: Study | None = None
    title: str = field(default="", static=True, converter=as_text)
    si: bool = field(default=True, static=True, metadata=flag() | {"in_file": False})

    def get(self, parameter: str) -> Any:
        """The value of a parameter such as `"loads.0.y"`; for a profile, its values."""
        return parameters.get(self, parameter)

    def replace(self, changes: Mapping[str, Any]) -> "Case":
        """A copy with the named parameters changed.

        A profile takes a scalar, a 1-D array (on the same knots if its length is unchanged, else
        evenly spaced), a `Profile` or a JAX function of `u`. Its `.scale` multiplies it as it
        stands, and its `.offset` then adds to it.
        """
        return parameters.replace(self, as_mapping(changes, '{"section.width": 0.005}'))

    def __check_init__(self) -> None:
        kinds = {
            "material": Material,
            "section": Section,
            "centerline": Centerline,
            "supports": Supports,
            "analysis": Analysis,
            "solver": Solver,
        }
        parts = [(name, getattr(self, name), kind) for name, kind in kinds.items()]
        parts += [] if self.design is None else [("design", self.design, Design)]
        parts += [] if self.study is None else [("study", self.study, Study)]
        for place, part, kind in parts:
            if not isinstance(part, kind):
                raise refusal(place, f"must be a {kind.__name__}, not {part!r}.")

    def _rules(self) -> Iterator[Rule]:
        for name, u in self.probes.items():
            # A spreadsheet would take a column that starts with - for a formula.
            usable = bool(re.fullmatch(r"\w[\w-]*", name)) and name not in _RESERVED_NAMES
            message = (
                "needs another name: letters, digits, _ and any - after the first, "
                "and not start, end or stress."
            )
            yield Rule(f"probes.{name}", usable, message)
            inside = u.ndim == 0 and (u >= 0) & (u <= 1)
            yield Rule(
                f"probes.{name}", inside, "must lie from 0 to 1: it is a share of the length."
            )
        for index, load in enumerate(self.loads):
            yield Rule(f"loads.{index}", bool(components(load)), "needs a component x, y or z.")
            if isinstance(load, Gravity):
                message = f"is needed for the gravity of loads.{index}."
                yield Rule("material.density", self.material.density is not None, message)
        yield Rule("supports", _may_be_held(self), NOT_HELD)
        if self.analysis.model == "planar":
            message = 'acts out of the x-y plane; set analysis.model to "auto" or "spatial".'
            for place, value in _out_of_plane_inputs(self).items():
                numbers = getattr(value, "values", value)
                yield Rule(place, not isinstance(value, Formula) and (numbers == 0).all(), message)


def held_directions(case: Case) -> np.ndarray:
    """For each end and direction, whether its support or a prescribed motion holds it."""
    supports = (getattr(case.supports, end) for end in ENDS)
    held = np.array([np.isin(DIRECTIONS, held_by(support)) for support in supports])
    for load in case.loads:
        if isinstance(load, Motion):
            first = 3 * isinstance(load, Rotation)
            held[load.at, first : first + 3] |= [axis in components(load) for axis in AXES]
    return held


def _may_be_held(case: Case) -> bool:
    """False where no shape of beam would be held in its plane, which needs no geometry to tell."""
    springs = (children(getattr(case.supports, end).spring).values() for end in ENDS)
    sprung = [[stiffness is not None for stiffness in end] for end in springs]
    x, y, *_, rz = (held_directions(case) | sprung).sum(axis=0)
    return bool(x and y and x + y + rz >= 3)


def _out_of_plane_inputs(case: Case) -> dict[str, Any]:
    """The parameters that take the beam out of the x-y plane unless they are zero."""
    inputs = {
        f"loads.{index}.{axis}": value
        for index, load in enumerate(case.loads)
        for axis, value in out_of_plane_components(load).items()
    }
    if is_twisted(case.section):
        inputs["section.twist"] = case.section.twist
    if isinstance(case.centerline, Helix):
        inputs["centerline.pitch"] = case.centerline.pitch
    for end in ENDS:
        about = getattr(case.supports, end).about
        if about is not None and about.size == 3:
            inputs[f"supports.{end}.about"] = about[2]
    return inputs


def is_spatial(case: Case) -> bool:
    """Whether the case needs the spatial equations. A traced number may well not be zero."""
    if case.analysis.model != "auto":
        return case.analysis.model == "spatial"
    inputs = _out_of_plane_inputs(case).values()
    return any(isinstance(value, Formula) or not is_zero(value) for value in inputs)


def profiles_of(case: Case) -> dict[str, Varying]:
    return {
        join_place(place, name): child
        for place, table in tables_in(case)
        for name, child in children(table).items()
        if isinstance(child, Varying)
    }


def expect_case(given: Any, function: str) -> None:
    if not isinstance(given, Case):
        raise TypeError(f"{function} takes a Case, not {given!r}; read a file with jaxbeam.load.")
