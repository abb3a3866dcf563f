"""The tables that describe the part: its beams, bodies and joints, and what they share."""

import dataclasses
from functools import partial
from typing import Any

from jaxbeam.casefile.point_files import FILE_KEYS, points_from_file
from jaxbeam.casefile.tables import Parser, Tables, as_name, is_required
from jaxbeam.casefile.values import expect_table, unknown_keys
from jaxbeam.model.assembly import MAX_BODIES, MAX_JOINTS
from jaxbeam.model.beam import MAX_BEAMS, Beam, Copies
from jaxbeam.model.body import Body, Joint
from jaxbeam.model.centerline import Arc, Corner, Points, Straight
from jaxbeam.model.fatigue import Fatigue
from jaxbeam.model.faults import CaseError, Fault, refusal, suggest
from jaxbeam.model.inheritance import INHERITED, PARTIAL, SHAPES, kind_of
from jaxbeam.model.keys import Dimension
from jaxbeam.model.load import LOADS, Force
from jaxbeam.model.material import Material
from jaxbeam.model.outline import MAX_SIDES, OutlineShape
from jaxbeam.model.study import share_in
from jaxbeam.model.support import Springs, Support, Supports
from jaxbeam.model.values import refuse_too_many


class PartTables(Tables):
    def kind_of(self, raw: Any, tag: str, kinds: Any) -> tuple[type, dict[str, Any]]:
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
        kind, raw = self.kind_of(raw, "shape", SHAPES[name]) if name in SHAPES else (Material, raw)
        if kind is Points and "file" in raw:
            return points_from_file(self, raw)
        for key in FILE_KEYS if kind is Points else ():
            if key in raw:
                raise refusal(key, "goes with file, which is missing.")
        needed = {field.name for field in dataclasses.fields(kind) if is_required(field)}
        if kind is Material and "name" not in expect_table(raw):
            needed = {"youngs_modulus"}
        if may_lack and not needed <= expect_table(raw).keys():
            kind, needed = PARTIAL[kind], set()
        return self.table(kind, raw, needed, pieces=self.each(self.piece))

    def own_table(self, name: str, top: Any, raw: Any) -> Any:
        """That of one beam, which starts afresh only if it names a shape or a material."""
        if name in SHAPES and ("shape" in expect_table(raw) or top is None):
            if "shape" not in raw and self.is_in_doubt(name):
                raise CaseError([])
            return self.beam_table(name, False, raw)
        if name == "material" and "name" in expect_table(raw):
            return self.beam_table(name, False, raw)
        kind = PARTIAL[kind_of(top) if name in SHAPES else Material]
        return self.table(kind, raw, pieces=self.each(self.piece))

    def inertia(self, raw: Any) -> Any:
        row = partial(self.quantities, dimension=Dimension.INERTIA, most=3)
        if not (isinstance(raw, list) and any(isinstance(entry, list) for entry in raw)):
            return row(raw)
        if any(not isinstance(entry, list) or len(entry) != len(raw) for entry in raw):
            raise refusal("", "must be [Ixx, Iyy, Izz], or three rows of three.")
        return [*map(row, raw)]

    def polygon(self, raw: Any) -> Any:
        if not (isinstance(raw, list) and all(isinstance(p, list) and len(p) == 2 for p in raw)):
            raise refusal("", "must be a list of points, each as [x, y].")
        refuse_too_many(raw, MAX_SIDES)
        return [self.quantities(point, Dimension.LENGTH) for point in raw]

    def rectangle(self, raw: Any) -> Any:
        if not isinstance(raw, list) or any(isinstance(entry, list) for entry in raw):
            raise refusal("", "must be two opposite corners in one list, [x0, y0, x1, y1].")
        return self.quantities(raw, Dimension.LENGTH)

    def outline(self, raw: Any) -> Any:
        shape = partial(self.table, OutlineShape, polygon=self.polygon, rectangle=self.rectangle)
        return self.each(shape)([raw] if isinstance(raw, dict) else raw)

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
        return self.each(one)(raw) if isinstance(raw, list) else one(raw)

    def joint(self, raw: Any) -> Any:
        slides = str(expect_table(raw).get("type", "")).strip().lower() == "slider"
        dimension = Dimension.STIFFNESS if slides else Dimension.ROTARY_STIFFNESS
        return self.table(Joint, raw, spring=partial(self.quantity, dimension=dimension))

    def load(self, raw: Any) -> Any:
        kind, raw = self.kind_of(raw, "type", LOADS)
        if "on" in raw and isinstance(raw.get("at"), list):
            remedy = "give the body that point as its at, or add the moment"
            raise refusal("at", f"cannot be a point: a load acts at the body's own; {remedy}.")
        return self.table(kind, raw)

    def fatigue(self, raw: Any) -> Any:
        def between(ends: Any) -> Any:
            is_shares = isinstance(ends, list) and all(share_in(end) is not None for end in ends)
            return [*map(share_in, ends)] if is_shares else ends

        return self.table(Fatigue, raw, between=between)

    def named(self, parser: Parser, most: int) -> Parser:
        def parse(raw: Any) -> dict[str, Any] | None:
            if isinstance(raw, list) or not all(
                isinstance(v, dict) for v in expect_table(raw).values()
            ):
                raise refusal(
                    "", f"must have a table for each, with its name: [{self._place}.NAME]."
                )
            refuse_too_many(raw, most)
            tables = dict.fromkeys(raw)
            for name in raw:
                with self.at(name):
                    tables[name] = parser(raw[name])
            return tables if all(tables.values()) else None

        return parse

    def probe(self, raw: Any) -> Any:
        if not isinstance(raw, dict):
            return self.quantity(raw, Dimension.NUMBER)
        missing = [Fault(key, "is missing.") for key in ("on", "at") if key not in raw]
        if faults := unknown_keys(raw, ["on", "at"]) or missing:
            raise CaseError(faults)
        if isinstance(raw["at"], list):
            return raw | {"at": self.quantities(raw["at"], Dimension.LENGTH)}
        return raw | {"at": self.quantity(raw["at"], Dimension.NUMBER)}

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
            return self.table(Beam, raw, copies=self.copies, **own)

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
