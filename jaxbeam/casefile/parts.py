"""The tables that describe the part: its beams, bodies and joints, and what they share."""

import dataclasses
from functools import partial
from itertools import accumulate
from operator import mul
from typing import Any

from jaxbeam.casefile.point_files import FILE_KEYS, points_from_file
from jaxbeam.casefile.tables import Parser, TableReader, as_name, expect_table, is_required
from jaxbeam.io.units import is_of, split_quantity
from jaxbeam.model.assembly import MAX_BODIES, MAX_JOINTS
from jaxbeam.model.beam import MAX_BEAMS, Beam, Copies
from jaxbeam.model.body import Body, Joint, Probe
from jaxbeam.model.centerline import Arc, Corner, Points, Straight
from jaxbeam.model.fatigue import Fatigue
from jaxbeam.model.faults import CaseError, refusal, suggest
from jaxbeam.model.inheritance import INHERITED, PARTIAL, SHAPES, kind_of
from jaxbeam.model.keys import Dimension
from jaxbeam.model.load import LOADS, Force
from jaxbeam.model.load_cases import MAX_LOAD_CASES
from jaxbeam.model.material import Material
from jaxbeam.model.outline import MAX_SIDES, OutlineShape
from jaxbeam.model.study import share_in
from jaxbeam.model.support import Springs, Support, Supports
from jaxbeam.model.values import refuse_too_many

_SHAPES = "{ rectangle = [x0, y0, x1, y1] }, { circle = diameter } or { polygon = [[x, y], ...] }"


def _expect_beam_table(name: str, raw: Any) -> dict[str, Any]:
    if isinstance(raw, str):
        own = f'{{ {"shape" if name in SHAPES else "name"} = "{raw}" }}'
        raise refusal("", f"must be a table, such as {own}.")
    return expect_table(raw)


def _body_name(raw: Any) -> Any:
    if isinstance(raw, list):
        raise refusal("", "names the body that this end is clamped in; points go in origin and to.")
    return raw


def _load_case_names(raw: Any) -> Any:
    if isinstance(raw, list):
        refuse_too_many(raw, MAX_LOAD_CASES)
    return raw


def _side_count(shape: dict[str, Any]) -> int:
    """Told before its numbers are read, which takes far longer."""
    corners = shape.get("polygon")
    return len(corners) if isinstance(corners, list) else 4 if "rectangle" in shape else 1


class PartReader(TableReader):
    def tagged_kind(self, raw: Any, tag: str, kinds: Any) -> tuple[type, dict[str, Any]]:
        """The class that a table names, and the rest of the table."""
        rest = dict(expect_table(raw))
        if tag not in rest:
            raise refusal(tag, f"is missing; {suggest('', kinds)}")
        name = str(rest.pop(tag)).strip().lower()
        if name not in kinds:
            raise refusal(tag, f'"{name}" is not known; {suggest(name, kinds)}')
        return kinds[name], rest

    def piece(self, raw: Any) -> Any:
        raw = expect_table(raw)
        kinds = {"length": Straight, "radius": Arc, "sweep": Arc, "corner": Corner}
        for name in raw:
            if name in kinds:
                return self.table(kinds[name], raw)
        raise refusal("", "must be { length }, { radius, sweep } or { corner }.")

    def beam_table(self, name: str, may_lack: bool, raw: Any) -> Any:
        """A material, a section or a centerline. If it `may_lack` keys, the beams give them."""
        kind, raw = Material, _expect_beam_table(name, raw)
        if name in SHAPES:
            kind, raw = self.tagged_kind(raw, "shape", SHAPES[name])
        if kind is Points and "file" in raw:
            return points_from_file(self, raw)
        for key in FILE_KEYS if kind is Points else ():
            if key in raw:
                raise refusal(key, "goes with file, which is missing.")
        needed = {field.name for field in dataclasses.fields(kind) if is_required(field)}
        if kind is Material and "name" not in raw:
            needed = {"youngs_modulus"}
        if may_lack and not needed <= raw.keys():
            kind, needed = PARTIAL[kind], set()
        return self.table(kind, raw, needed, pieces=self.each(self.piece))

    def own_table(self, name: str, top: Any, raw: Any) -> Any:
        """That of one beam, which starts afresh only if it names a shape or a material."""
        raw = _expect_beam_table(name, raw)
        if name in SHAPES and ("shape" in raw or top is None):
            if "shape" not in raw and self.is_in_doubt(name):
                raise CaseError([])
            return self.beam_table(name, False, raw)
        if name == "material" and "name" in raw:
            return self.beam_table(name, False, raw)
        kind = PARTIAL[kind_of(top) if name in SHAPES else Material]
        return self.table(kind, raw, pieces=self.each(self.piece))

    def inertia(self, raw: Any) -> Any:
        row = partial(self.quantities, dimension=Dimension.INERTIA)
        entries = raw if isinstance(raw, list) else []
        lengths = [len(entry) if isinstance(entry, list) else None for entry in entries]
        if lengths not in ([None] * 3, [3] * 3):
            raise refusal("", "must be [Ixx, Iyy, Izz], or three rows of three.")
        return [*map(row, raw)] if all(lengths) else row(raw)

    def polygon(self, raw: Any) -> Any:
        if not (isinstance(raw, list) and all(isinstance(p, list) and len(p) == 2 for p in raw)):
            raise refusal("", "must be a list of points, each as [x, y].")
        return [self.quantities(point, Dimension.LENGTH) for point in raw]

    def rectangle(self, raw: Any) -> Any:
        if not isinstance(raw, list) or any(isinstance(entry, list) for entry in raw):
            raise refusal("", "must be two opposite corners in one list, [x0, y0, x1, y1].")
        return self.quantities(raw, Dimension.LENGTH)

    def outline(self, raw: Any) -> Any:
        shapes = raw if isinstance(raw, list) else [raw]
        if not all(isinstance(own, dict) and "file" not in own for own in shapes):
            raise refusal("", f"must list its shapes, each as {_SHAPES}; it cannot name a file.")
        if (sides := sum(map(_side_count, shapes))) > MAX_SIDES:
            raise refusal("", f"has {sides:,} sides and circles, and the limit is {MAX_SIDES:,}.")
        shape = partial(self.table, OutlineShape, polygon=self.polygon, rectangle=self.rectangle)
        return self.each(shape)(shapes)

    def support(self, raw: Any) -> Any:
        def hold(names: Any) -> Any:
            return [as_name(name).lower() for name in names] if isinstance(names, list) else names

        if isinstance(raw, str):
            return raw.strip().lower()
        springs = partial(self.table, Springs)
        massive = {"inertia": self.inertia, "outline": self.outline}
        return self.table(Support, raw, hold=hold, spring=springs, **massive)

    def copies(self, raw: Any) -> Any:
        one = partial(self.table, Copies)
        if not isinstance(raw, list):
            return one(raw)
        refuse_too_many(raw)
        counts = (rule.get("count", 2) for rule in raw if isinstance(rule, dict))
        for made in accumulate((n for n in counts if type(n) is int and n > 0), mul):
            if made > MAX_BEAMS:
                cause = f"multiply to {made:,} beams or more, as each rule copies all before it"
                raise refusal("", f"{cause}; the limit is {MAX_BEAMS:,}.")
        return self.each(one)(raw)

    def joint(self, raw: Any) -> Any:
        def spring(stiffness: Any) -> float | None:
            if self.is_in_doubt(self.place.removesuffix("spring") + "type"):
                return None
            slides = as_name(raw["type"]).lower() == "slider"
            dimension = Dimension.STIFFNESS if slides else Dimension.ROTARY_STIFFNESS
            return self.quantity(stiffness, dimension)

        return self.table(Joint, raw, spring=spring)

    def share_of_length(self, raw: Any) -> float:
        if isinstance(raw, str) and is_of(split_quantity(raw)[1], Dimension.LENGTH):
            raise refusal("", f'is a share of the length from 0 to 1, such as 0.5, not "{raw}".')
        return self.quantity(raw)

    def load(self, raw: Any) -> Any:
        kind, raw = self.tagged_kind(raw, "type", LOADS)
        if "on" in raw and isinstance(raw.get("at"), list):
            remedy = "give the body that point as its at, or add the moment"
            raise refusal("at", f"cannot be a point: a load acts at the body's own; {remedy}.")
        return self.table(kind, raw, at=self.share_of_length, load_case=_load_case_names)

    def fatigue(self, raw: Any) -> Any:
        def between(ends: Any) -> Any:
            if not isinstance(ends, list) or len(ends) != 2:
                return ends
            are_names = [isinstance(end, str) and share_in(end) is None for end in ends]
            return ends if any(are_names) else self.quantities(ends)

        return self.table(Fatigue, raw, between=between)

    def probe(self, raw: Any) -> Any:
        if not isinstance(raw, dict):
            return self.share_of_length(raw)

        def place(at: Any) -> Any:
            if isinstance(at, list):
                return self.quantities(at, Dimension.LENGTH)
            return self.share_of_length(at)

        return self.table(Probe, raw, at=place) or 0.0

    def probes(self, raw: Any) -> dict[str, Any]:
        refuse_too_many(expect_table(raw))
        probes: dict[str, Any] = dict.fromkeys(raw, 0.0)
        for name in raw:
            with self.at(name):
                probes[name] = self.probe(raw[name])
        return probes

    def part_parsers(self, is_assembly: bool) -> dict[str, Parser]:
        """For the tables of a case, which are read in the order of its keys."""
        tops: dict[str, Any] = {}

        def top(name: str, raw: Any) -> Any:
            return tops.setdefault(name, self.beam_table(name, is_assembly, raw))

        def beam(raw: Any) -> Any:
            own = {name: partial(self.own_table, name, tops.get(name)) for name in INHERITED}
            return self.table(
                Beam, raw, start=_body_name, end=_body_name, copies=self.copies, **own
            )

        body = partial(
            self.table, Body, support=self.support, inertia=self.inertia, outline=self.outline
        )
        return {
            **{name: partial(top, name) for name in INHERITED},
            "bodies": self.named(body, MAX_BODIES),
            "beams": self.named(beam, MAX_BEAMS),
            "joints": self.named(self.joint, MAX_JOINTS),
            "supports": partial(self.table, Supports, start=self.support, end=self.support),
            "loads": self.each(self.load, Force(y=1.0)),
            "probes": self.probes,
            "fatigue": self.fatigue,
        }
