"""A part in plain arrays, from which both a case and a finite-element model are made.

Its lengths and its bending stiffness are about 1. `as_case` puts it into any `Units`.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

import jaxbeam as jb

DIRECTIONS = ("x", "y", "z", "rx", "ry", "rz")
POISSON_RATIO = 0.3
NOTHING = np.zeros(3)


class Section(NamedTuple):
    shape: str
    size: np.ndarray
    """The thickness or the diameter, at 2, 3 or 5 even places."""
    other: float = 0.0
    """The width or the wall."""
    twist: float = 0.0
    """At the end; it grows evenly from the start."""

    def size_at(self, u: np.ndarray) -> np.ndarray:
        return np.interp(u, np.linspace(0, 1, self.size.size), self.size)

    def constants(self, u: np.ndarray) -> np.ndarray:
        """EA, kGA, kGA, GJ, EIy and EIz at each place, for E = 1."""
        size, shear_modulus = self.size_at(u), 0.5 / (1 + POISSON_RATIO)
        if self.shape == "rectangle":
            area, shear_factor = size * self.other, 5 / 6
            across, within = area * self.other**2 / 12, area * size**2 / 12
            short, long = np.minimum(size, self.other), np.maximum(size, self.other)
            odd = np.arange(1.0, 400, 2)[:, None]
            series = (np.tanh(odd * np.pi * long / (2 * short)) / odd**5).sum(axis=0)
            torsion = long * short**3 / 3 * (1 - 192 / np.pi**5 * short / long * series)
        else:
            bore = (1 - 2 * self.other / size) ** 2 * (self.shape == "tube")
            area = np.pi / 4 * size**2 * (1 - bore)
            shear_factor = 9 * (1 + bore) ** 2 / (10 + 52 * bore + 10 * bore**2)
            across = within = area * size**2 * (1 + bore) / 16
            torsion = 2 * within
        shear = shear_factor * shear_modulus * area
        return np.stack([area, shear, shear, shear_modulus * torsion, across, within], axis=1)


class Member(NamedTuple):
    """Straight, an arc of `sweep`, or a helix if it has a `lead` angle too."""

    start: str
    end: str
    section: Section
    length: float = 1.0
    sweep: float = 0.0
    lead: float = 0.0
    origin: np.ndarray = NOTHING
    axes: Rotation = Rotation.identity()
    line_load: np.ndarray = NOTHING
    force: np.ndarray = NOTHING
    """On its middle."""

    @property
    def radius(self) -> float:
        return self.length * np.cos(self.lead) / self.sweep

    def points(self, u: np.ndarray) -> np.ndarray:
        angle, along = self.sweep * u, self.length * u
        if self.lead:
            own = (
                self.radius * np.cos(angle),
                self.radius * np.sin(angle),
                along * np.sin(self.lead),
            )
        elif self.sweep:
            own = self.radius * np.sin(angle), 2 * self.radius * np.sin(angle / 2) ** 2, 0 * u
        else:
            own = along, 0 * u, 0 * u
        return self.origin + self.axes.apply(np.stack(own, axis=1))

    def frames(self, u: np.ndarray) -> Rotation:
        """From x, y and z to the tangent, the thickness and the width."""
        heading = self.sweep * u + np.pi / 2 * bool(self.lead)
        angles = np.stack([heading, 0 * u - self.lead, self.section.twist * u], axis=1)
        return self.axes * Rotation.from_euler("ZYX", angles)


class Body(NamedTuple):
    at: np.ndarray
    held: tuple[str, ...] = ()
    motion: np.ndarray = np.zeros(6)
    """What is not zero is prescribed."""
    spring: np.ndarray = NOTHING
    force: np.ndarray = NOTHING
    moment: np.ndarray = NOTHING
    follower: bool = False

    @property
    def fixed(self) -> np.ndarray:
        return np.isin(DIRECTIONS, self.held) | (self.motion != 0)


class Joint(NamedTuple):
    kind: str
    first: str
    second: str
    at: np.ndarray
    axis: np.ndarray


class Part(NamedTuple):
    """A single beam has the bodies "start" and "end"."""

    kind: str
    members: list[Member]
    bodies: dict[str, Body]
    joints: tuple[Joint, ...] = ()
    is_planar: bool = False

    @property
    def is_single(self) -> bool:
        return "end" in self.bodies

    @property
    def modulus(self) -> float:
        """The first member's lesser bending stiffness is 1 at its middle."""
        return 1 / self.members[0].section.constants(np.array([0.5]))[0, 4:].min()

    @property
    def has_moments(self) -> bool:
        """On a body that can tilt, where a moment that keeps its direction has no potential."""
        return any(b.moment.any() and b.fixed[3:].sum() < 2 for b in self.bodies.values())

    @property
    def is_conservative(self) -> bool:
        follows = any(body.follower for body in self.bodies.values())
        return not follows and (self.is_planar or not self.has_moments)

    def times(self, factor: float) -> "Part":
        """With its loads scaled."""

        def scaled(own: Any, *loads: str) -> Any:
            return own._replace(**{load: factor * getattr(own, load) for load in loads})

        return self._replace(
            members=[scaled(member, "line_load", "force") for member in self.members],
            bodies={n: scaled(b, "motion", "force", "moment") for n, b in self.bodies.items()},
        )


class Units(NamedTuple):
    length: float
    force: float

    @property
    def stress(self) -> float:
        return self.force / self.length**2

    @property
    def moment(self) -> float:
        return self.force * self.length


def random_units(rng: np.random.Generator, part: Part) -> Units:
    """Beams of 5 µm to 50 m, from rubber to tungsten carbide."""
    length, modulus = 5 * 10 ** rng.uniform(-6, 1), 6 * 10 ** rng.uniform(6, 11)
    return Units(length, modulus / part.modulus * length**2)


def _section(section: Section, length: float) -> Any:
    size, other = length * section.size, length * section.other
    twist = {"twist": [0.0, section.twist]} if section.twist else {}
    if section.shape == "rectangle":
        return jb.Rectangle(thickness=size, width=other, **twist)
    return jb.Tube(diameter=size, wall=other) if other else jb.Circle(diameter=size)


def _centerline(member: Member, length: float) -> Any:
    if member.lead:
        turns = member.sweep / (2 * np.pi)
        pitch = length * member.length * np.sin(member.lead) / turns
        return jb.Helix(radius=length * member.radius, pitch=pitch, turns=turns)
    if member.sweep:
        return jb.Arc(radius=length * abs(member.radius), sweep=member.sweep)
    return jb.Straight(length=length * member.length)


def _given(vector: np.ndarray) -> dict[str, float]:
    return {axis: value for axis, value in zip("xyz", vector, strict=True) if value}


def _loads(part: Part, units: Units) -> list[Any]:
    loads: list[Any] = []

    def add(kind: Any, vector: np.ndarray, **keys: Any) -> None:
        if vector.any():
            loads.append(kind(**_given(vector), **keys))

    for name, body in part.bodies.items():
        place = {"at": float(name == "end")} if part.is_single else {"on": name}
        add(jb.Displacement, body.motion[:3] * units.length, **place)
        add(jb.Rotation, body.motion[3:], **place)
        add(jb.Force, body.force * units.force, follower=body.follower, **place)
        add(jb.Moment, body.moment * units.moment, **place)
    for index, member in enumerate(part.members):
        on = {} if part.is_single else {"on": f"beam{index}"}
        add(jb.Force, member.force * units.force, at=0.5, **on)
        add(jb.Distributed, member.line_load * units.force / units.length, **on)
    return loads


def as_case(part: Part, units: Units, steps: int = 10) -> jb.Case:
    """It leaves the solver at its defaults."""
    first, length = part.members[0], units.length

    def support(body: Body, **about: Any) -> jb.Support:
        spring = _given(body.spring * units.force / length)
        return jb.Support(hold=body.held, spring=spring, **about)

    def beam(member: Member) -> jb.Beam:
        direction, _, normal = member.axes.as_matrix().T
        own = (
            {} if member.section is first.section else {"section": _section(member.section, length)}
        )
        placed = {"origin": length * member.origin, "direction": direction, "normal": normal}
        shape = _centerline(member, length)
        return jb.Beam(start=member.start, end=member.end, centerline=shape, **placed, **own)

    def joint(own: Joint) -> jb.Joint:
        axis = {} if own.kind == "ball" else {"axis": own.axis}
        return jb.Joint(own.kind, between=[own.first, own.second], at=length * own.at, **axis)

    if part.is_single:
        start, end = part.bodies["start"], part.bodies["end"]
        is_offset = (end.at != first.points(np.ones(1))[0]).any()
        about = {"about": length * end.at} if is_offset else {}
        supports = jb.Supports(start=support(start), end=support(end, **about))
        tables = {"centerline": _centerline(first, length), "supports": supports}
    else:
        bodies = part.bodies.items()
        tables = {
            "beams": {f"beam{index}": beam(own) for index, own in enumerate(part.members)},
            "bodies": {n: jb.Body(at=length * b.at, support=support(b)) for n, b in bodies},
            "joints": {f"joint{index}": joint(own) for index, own in enumerate(part.joints)},
        }
    model = "auto" if part.is_planar else "spatial"
    return jb.Case(
        material=jb.Material(youngs_modulus=part.modulus * units.stress),
        section=_section(first.section, length),
        loads=_loads(part, units),
        analysis=jb.Analysis(steps=steps, model=model, curvature_correction=False),
        **tables,
    )
