"""A whole problem: the part, how it is held and loaded, and what is asked."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY
from typing import Any, cast

from equinox import field
from jaxtyping import Array

from jaxbeam.model import assembly, parameters
from jaxbeam.model.assembly import MAX_BODIES, MAX_JOINTS, beams_of, named_tables
from jaxbeam.model.beam import MAX_BEAMS, Beam
from jaxbeam.model.body import Body, Joint, Probe
from jaxbeam.model.case_rules import case_rules
from jaxbeam.model.centerline import Centerline
from jaxbeam.model.design import Design
from jaxbeam.model.fatigue import Fatigue
from jaxbeam.model.faults import CaseError, join_place, refusal, under
from jaxbeam.model.inheritance import INHERITED, Partial, as_top_table, inherited_keys
from jaxbeam.model.keys import flag
from jaxbeam.model.load import (
    Load,
)
from jaxbeam.model.load_cases import (
    in_load_case,
    with_all_loads,
)
from jaxbeam.model.material import Material
from jaxbeam.model.planarity import coupling_inertias, keys_lacking_across, out_of_plane_inputs
from jaxbeam.model.profile import Formula, Varying
from jaxbeam.model.schema import Rule, Table, children, tables_in
from jaxbeam.model.section import Section
from jaxbeam.model.settings import Analysis, Solver
from jaxbeam.model.study import Study
from jaxbeam.model.support import Supports
from jaxbeam.model.values import (
    as_array,
    as_mapping,
    as_text,
    is_zero,
    refuse_too_many,
    tuple_of,
)

_as_beams = named_tables(Beam, MAX_BEAMS)
_LEFT_OUT = cast(Any, None)
"""As only an assembly may leave a top table."""


def _as_probe(given: Any) -> Array | Probe:
    if not isinstance(given, Mapping):
        return given if isinstance(given, Probe) else as_array(given)
    if set(given) != {"on", "at"}:
        raise refusal("", 'needs the keys on and at, as {"on": "leaf", "at": 0.5} has.')
    return Probe(**given)


def _as_probes(given: Mapping[str, Any] | None) -> dict[str, Any]:
    refuse_too_many(given := as_mapping(given, '{"middle": 0.5}'))
    probes = {}
    for name in sorted(given):
        with under(name):
            probes[name] = _as_probe(given[name])
    return probes


class Case(Table):
    """A part, how it is held and loaded, and what is asked of it.

    A case is an immutable pytree whose arguments mirror the tables of a case file. With `beams` it
    is an assembly. Its `material`, `section` and `centerline` are then every beam's unless that
    says otherwise, and may be mappings that leave some keys to the beams.

    Args:
        material: A `Material`. A single beam needs this, a section and a centerline.
        section: A `Rectangle`, `Circle`, `Tube` or `Custom`.
        centerline: The unloaded shape, such as a `Straight` or a `Helix`.
        bodies: The `Body` of each name, in an assembly. The body `"ground"` is always there.
        beams: The `Beam` of each name, which makes the case an assembly.
        joints: The `Joint` of each name, in an assembly.
        supports: The `Supports` of a single beam; by default it is a cantilever.
        loads: Forces, moments and prescribed motions, such as a `Force` or a `Displacement`.
        probes: Names for points whose motion is reported. Each is a share of a single beam's
            length, as in `{"middle": 0.5}`. In an assembly it is `{"on": "leaf", "at": 0.5}`, or
            a point of a body in m, `{"on": "stage", "at": [0, 0.05]}`.
        analysis: The `Analysis`, which chooses the theory and what is reported.
        solver: The `Solver`, which sets the accuracy.
        fatigue: The `Fatigue` cycle; by default from load factor 0 to 1.
        design: The `Design` that `design` carries out.
        study: The `Study` that `study` carries out.
        title: The heading of reports and figures.
        si: False marks numbers in other consistent units than SI, so that saving and exporting do
            not convert them.

    Raises:
        CaseError: For a value of the wrong kind, here and in all the parts of a case. A wrong
            number, such as a negative length, is refused when the case is used.

    Example:
        The other examples start from this cantilever, whose stiffness 3EI/L³ is 600 N/m.

        >>> leaf = jb.Case(
        ...     material=jb.Material(youngs_modulus=200e9, density=8000),
        ...     section=jb.Rectangle(thickness=0.001, width=0.012),
        ...     centerline=jb.Straight(length=0.1),
        ...     loads=[jb.Force(y=0.6)],
        ... )
    """

    _: KW_ONLY
    material: Material = _LEFT_OUT
    section: Section = _LEFT_OUT
    centerline: Centerline = _LEFT_OUT
    bodies: dict[str, Body] = field(default=None, converter=named_tables(Body, MAX_BODIES))
    beams: dict[str, Beam] = field(default=None, converter=_as_beams)
    joints: dict[str, Joint] = field(default=None, converter=named_tables(Joint, MAX_JOINTS))
    supports: Supports = field(default_factory=Supports)
    loads: tuple[Load, ...] = field(default=(), converter=tuple_of(Load, "a load such as Force"))
    probes: dict[str, Any] = field(default=None, converter=_as_probes)
    analysis: Analysis = field(default_factory=Analysis)
    solver: Solver = field(default_factory=Solver)
    fatigue: Fatigue | None = None
    design: Design | None = None
    study: Study | None = None
    title: str = field(default="", static=True, converter=as_text)
    si: bool = field(default=True, static=True, metadata=flag() | {"in_file": False})
    _selected: str | None = field(
        default=None, static=True, repr=False, metadata={"in_file": False}
    )
    """The load case that it is being solved in."""

    def get(self, parameter: str) -> Any:
        """Read a parameter.

        Args:
            parameter: Its place in the case file, such as `"loads.0.y"` or `"centerline.x.3"`.

        Returns:
            Its value, in SI and radians. A profile gives its values, or its function. A key that
            was left out gives the number that it stands for, such as a `poisson_ratio` of 0.3, or
            else None.

        Raises:
            CaseError: If the case has no such parameter.

        Example:
            >>> print(leaf.get("section.thickness"))
            0.001
        """
        return parameters.get(self, parameter)

    def replace(self, changes: Mapping[str, Any]) -> "Case":
        """Make a copy with some parameters changed. The values may be traced by JAX.

        Args:
            changes: The new value of each parameter, or of a whole table such as `"section"`.
                A profile takes a number, a `Profile`, a JAX function of `u`, or a list. A list of
                the same length keeps its knots, and any other is evenly spaced. The `.scale` of a
                profile multiplies it as it stands, and its `.offset` then adds to it.

        Returns:
            The changed case.

        Raises:
            CaseError: If the case has no such parameter, or a value is of the wrong kind.

        Example:
            >>> thicker = leaf.replace({"section.thickness.scale": 2, "loads.0.y": 5.0})
            >>> print(thicker.get("section.thickness"))
            0.002
        """
        changes = as_mapping(changes, '{"section.width": 0.005}')
        if self._selected is not None:
            return in_load_case(with_all_loads(self).replace(changes), self._selected)
        if self._with_own(changes) is self:
            return parameters.replace(self, changes)
        # A beam's own value starts from what it inherits once that has changed.
        tops = {path: value for path, value in changes.items() if path.startswith(INHERITED)}
        others = {path: value for path, value in changes.items() if path not in tops}
        return parameters.replace(parameters.replace(self, tops)._with_own(others), others)

    def _with_own(self, names: Iterable[str]) -> "Case":
        if self._selected is not None:
            return with_all_loads(self)._with_own(names)
        own = {}
        for path in names if self.beams else ():
            top, name, table, key, *_ = *path.split("."), "", "", ""
            if top == "beams" and name in self.beams and table in INHERITED:
                inherited = inherited_keys(getattr(self.beams[name], table), getattr(self, table))
                own |= {f"beams.{name}.{table}.{key}": inherited[key]} if key in inherited else {}
        return parameters.replace(self, own) if own else self

    def __post_init__(self) -> None:
        with under("beams"):
            beams = _as_beams(self.beams)
        for name in INHERITED if beams else ():
            with under(name):
                setattr(self, name, table := as_top_table(name, getattr(self, name)))
                if not (table is None or isinstance(table, assembly.KINDS[name] | Partial)):
                    raise refusal("", f"must be a {assembly.KINDS[name].__name__}, not {table!r}.")
        for name, beam in beams.items():
            with under(f"beams.{name}"):
                beams[name] = assembly.inheriting(beam, vars(self))
        self.beams = beams

    def __check_init__(self) -> None:
        kinds = {"supports": Supports, "analysis": Analysis, "solver": Solver}
        kinds = kinds if self.beams else assembly.KINDS | kinds
        parts = [(name, getattr(self, name), kind) for name, kind in kinds.items()]
        optional = {"fatigue": Fatigue, "design": Design, "study": Study}.items()
        parts += [(n, own, kind) for n, kind in optional if (own := getattr(self, n)) is not None]
        for place, part, kind in parts:
            if not isinstance(part, kind):
                raise refusal(place, f"must be a {kind.__name__}, not {part!r}.")
        check = assembly.assembly_faults if self.beams else assembly.single_beam_faults
        if faults := list(check(self)):
            raise CaseError(faults)

    def _rules(self) -> Iterator[Rule]:
        yield from case_rules(self)
        yield from named_material_rules(self)


def named_material_rules(case: Case) -> Iterator[Rule]:
    message = 'has its values in SI, and this case has no units; write them, as in "0.4 mm".'
    for beam in () if case.si else beams_of(case):
        yield Rule(join_place(beam.place, "material.name"), not beam.material.name, message)


def is_spatial(case: Case) -> bool:
    """Whether the case needs the spatial equations. A traced number may well not be zero."""
    if case.analysis.model != "auto":
        return case.analysis.model == "spatial"
    if keys_lacking_across(case):  # its rules then keep it in the plane
        return False
    inputs = (*out_of_plane_inputs(case).values(), *coupling_inertias(case))
    return any(isinstance(value, Formula) or not is_zero(value) for value in inputs)


def is_judged_across(case: Case) -> bool:
    """Whether a case whose model is settled is followed in its plane, and judged in space."""
    return case.analysis.model == "auto" and not keys_lacking_across(case)


def profiles_of(case: Case) -> dict[str, Varying]:
    return {
        join_place(place, name): child
        for place, table in tables_in(case)
        for name, child in children(table).items()
        if isinstance(child, Varying)
    }


def noun_for(case: Case) -> str:
    return "The part" if case.beams else "The beam"


def expect_case(given: Any, function: str) -> None:
    if not isinstance(given, Case):
        raise TypeError(f"{function} takes a Case, not {given!r}; read a file with jaxbeam.load.")
