"""The tables of a case file, read by what their classes declare."""

import dataclasses
from collections.abc import Callable
from difflib import get_close_matches
from typing import Any

from jaxbeam.files.values import Values, expect_table, unknown_keys
from jaxbeam.model.faults import Fault, refusal
from jaxbeam.model.schema import keys_of, known_faults

Parser = Callable[[Any], Any]


def as_text(raw: Any) -> str:
    if not isinstance(raw, str):
        raise refusal("", "must be text in quotes.")
    return raw


def as_name(raw: Any) -> str:
    return as_text(raw).strip()


class Tables(Values):
    """Each method gives None for a part with faults, which it has reported."""

    def table(self, kind: type, raw: Any, **parsers: Parser) -> Any:
        """`parsers` read the keys that are not plain values."""
        raw, keys, before = expect_table(raw), keys_of(kind), len(self.faults)
        self.report(unknown_keys(raw, list(keys)))
        strangers = [name for name in raw if name not in keys]
        for field in dataclasses.fields(kind):
            required = field.default is field.default_factory is dataclasses.MISSING
            if required and field.name not in raw and not get_close_matches(field.name, strangers):
                self.report([Fault(field.name, "is missing.")])
        arguments = {}
        for name, key in keys.items():
            if name in raw:
                with self.at(name):
                    parser = parsers.get(name)
                    arguments[name] = parser(raw[name]) if parser else self.value(raw[name], key)  # pyright: ignore[reportArgumentType]
        if len(self.faults) > before:
            return None
        table = kind(**arguments)
        faults = known_faults(table)
        self.report(faults)
        return None if faults else table

    def each(self, parser: Parser) -> Parser:
        def parse(raw: Any) -> list[Any]:
            if not isinstance(raw, list):
                raise refusal(
                    "", "must be a list; head each of its tables with [[double brackets]]."
                )
            entries = []
            for index, entry in enumerate(raw):
                with self.at(index):
                    entries.append(parser(entry))
            return entries

        return parse
