"""The tables of a case file, read by what their classes declare."""

import dataclasses
import re
from collections.abc import Callable, Collection, Container, Iterable, Mapping
from difflib import get_close_matches
from functools import cache, partial
from typing import Any

from jaxbeam.casefile.quantities import described_list
from jaxbeam.casefile.side_files import SideFileReader
from jaxbeam.io.units import described
from jaxbeam.model.beam import Beam
from jaxbeam.model.case import Case
from jaxbeam.model.design import Design
from jaxbeam.model.faults import CaseError, Fault, join_place, refusal, suggest
from jaxbeam.model.inheritance import SHAPES
from jaxbeam.model.keys import Dimension, Form, Key, fields_in_file, keys_of
from jaxbeam.model.material import Material
from jaxbeam.model.profile import Profile
from jaxbeam.model.schema import broken, key_faults, known_faults
from jaxbeam.model.settings import Analysis
from jaxbeam.model.values import as_text, refuse_too_many

Parser = Callable[[Any], Any]
_MOST_UNKNOWN_KEYS = 100


def as_name(raw: Any) -> str:
    return as_text(raw).strip()


def is_required(field: dataclasses.Field) -> bool:
    return field.default is field.default_factory is dataclasses.MISSING


def expect_table(raw: Any, known: Iterable[str] = ()) -> dict[str, Any]:
    if not isinstance(raw, dict):
        keys = f", with keys out of: {listed}" if (listed := ", ".join(known)) else ""
        raise refusal("", f"must be a table in {{ }} or under a [header]{keys}.")
    return raw


def unknown_keys(
    raw: dict[str, Any], known: list[str], homes: Mapping[str, str] | None = None
) -> list[Fault]:
    """`homes` names the inner table that a key belongs in, where it may stray from there."""

    def remedy(key: str) -> str:
        if home := (homes or {}).get(key):
            return f"it belongs in the {home} table, as {home}.{key}."
        return suggest(key, known)

    unknown = [key for key in raw if key not in known][:_MOST_UNKNOWN_KEYS]
    return [Fault(key, f"is not a key here; {remedy(key)}") for key in unknown]


@cache
def _homes_within(kind: type) -> dict[str, str]:
    inner: dict[str, Iterable[type]] = {"material": [Material], "analysis": [Analysis]}
    inner |= {"design": [Design]} | {name: kinds.values() for name, kinds in SHAPES.items()}
    return {
        key: name
        for name in (inner.keys() & keys_of(kind).keys() if kind in (Case, Beam) else ())
        for table in inner[name]
        for key in keys_of(table).keys() - {"name"}
    }


def _example(name: str, key: Key | None) -> str:
    if key and key.form is Form.CHOICE:
        return f"one of: {', '.join(key.options)}"
    if key:
        return (described_list if key.form is Form.LIST else described)(key.dimension)
    if name == "beams":
        return "a [beams.NAME] table for each"
    return f"a [{name}] table" if name in keys_of(Case) else "it"


class TableReader(SideFileReader):
    """Reading goes on past a fault. A part that has one is a rough stand-in, or else None."""

    def profile(self, raw: Any, dimension: Dimension) -> Profile:
        if not isinstance(raw, dict):
            return Profile(self.one_or_more(raw, dimension))
        known = ["values", "u", "interpolation", "file", *["columns"] * ("file" in raw)]
        if faults := unknown_keys(raw, known):
            raise CaseError(faults)
        if ("file" in raw) == ("values" in raw) or ("file" in raw and "u" in raw):
            raise refusal("", "needs either values (with u, if uneven) or a file.")
        interpolation = self.value(raw.get("interpolation", "linear"), Key(Form.CHOICE))
        if "file" not in raw:
            u = self.quantities(raw["u"]) if "u" in raw else None
            values = self.quantities(raw["values"], dimension)
        else:
            u, values = self.columns(raw, {"u": Dimension.NUMBER, "the value": dimension})
            if interpolation == "step":  # each row opens a step, and one at u = 1 only closes it
                u, values = (u, values[:-1]) if u[-1] == 1 else ([*u, 1.0], values)
        return Profile(values, u=u, interpolation=interpolation)

    def value(self, raw: Any, key: Key | None) -> Any:
        if key is None:
            return raw
        match key.form:
            case Form.NUMBER:
                return self.quantity(raw, key.dimension)
            case Form.LIST if key.options and not isinstance(raw, list):
                raise refusal("", "must be a list, [x, y] or [x, y, z].")
            case Form.LIST:
                return self.quantities(raw, key.dimension)
            case Form.PROFILE:
                return self.profile(raw, key.dimension)
            case Form.CHOICE if isinstance(raw, str):
                return raw.strip().lower()
            case _:
                return raw

    def arguments(
        self, kind: type, raw: Any, parsers: dict[str, Parser], needed: Container[str] = ()
    ) -> dict[str, Any]:
        """The keys that are sound by themselves. `parsers` read those that are not plain values."""
        names = [field.name for field in fields_in_file(kind)]
        raw, keys, arguments = expect_table(raw, names), keys_of(kind), {}
        self.report(strangers := unknown_keys(raw, names, _homes_within(kind)))
        meant = [
            name for fault in strangers for name in get_close_matches(fault.place.lower(), names, 1)
        ]
        for field in fields_in_file(kind):
            name, value = field.name, None
            if name in raw:
                with self.at(name):
                    value = parsers.get(name, partial(self.value, key=keys[name]))(raw[name])
            elif name in meant:
                self.doubt(name)
            elif is_required(field) or name in needed:
                self.report([Fault(name, f"is missing; add {_example(name, keys[name])}.")])
            if value is not None:
                self.report(faults := key_faults(field, value))
                arguments |= {} if faults else {name: value}
        return arguments

    def table(
        self, kind: type, raw: Any, needed: Collection[str] = (), /, **parsers: Parser
    ) -> Any:
        before = len(self.faults)
        arguments = self.arguments(kind, raw, parsers, needed)
        if len(self.faults) == before and len(arguments) == len(raw):
            self.report(known_faults(table := kind(**arguments)))
            return table
        return self._stand_in(kind, arguments, {*raw, *needed})

    def _stand_in(self, kind: type, arguments: dict[str, Any], expected: Container[str]) -> Any:
        """A table with 1 for each number that could not be read, whose other rules still hold."""
        unread = [name for name in keys_of(kind) if name not in arguments]
        unread = [name for name in unread if self.is_in_doubt(join_place(self.place, name))]
        for field in dataclasses.fields(kind):
            if field.name not in arguments and (field.name in expected or is_required(field)):
                key = keys_of(kind)[field.name]
                if key and key.form in (Form.NUMBER, Form.PROFILE):
                    arguments[field.name] = 1.0
                elif is_required(field):
                    return None
        try:
            table = kind(**arguments)
        except CaseError:
            return None
        # A rule that speaks of a key that was not read may be about its stand-in.
        faults = [fault for fault in broken(table._rules()) if fault.place]
        self.report([f for f in faults if not any(re.search(rf"\b{n}\b", str(f)) for n in unread)])
        return table

    def each(self, parser: Parser, stand_in: Any = None) -> Parser:
        """For a list of tables."""

        def parse(raw: Any) -> list[Any] | None:
            if not isinstance(raw, list):
                remedy = "head each of its tables with [[double brackets]]"
                raise refusal("", f"must be a list; {remedy}.")
            refuse_too_many(raw)
            entries = [stand_in] * len(raw)
            for index, entry in enumerate(raw):
                with self.at(index):
                    entries[index] = parser(entry) or stand_in
            return entries if all(entries) else None

        return parse

    def named(self, parser: Parser, most: int) -> Parser:
        """For tables that each have a name."""

        def parse(raw: Any) -> dict[str, Any] | None:
            if not (isinstance(raw, dict) and all(isinstance(v, dict) for v in raw.values())):
                header = f"its name in single brackets: [{self.place}.NAME]"
                raise refusal("", f"must have a table for each, with {header}.")
            refuse_too_many(raw, most)
            tables = dict.fromkeys(raw)
            for name in raw:
                with self.at(name):
                    tables[name] = parser(raw[name])
            if not all(tables.values()):
                self.doubt("")  # the sound ones are lost with it
                return None
            return tables

        return parse
