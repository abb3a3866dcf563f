"""The tables that make up a case, and the rules on what they hold."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from jax.core import Tracer

from jaxbeam.model.faults import CaseError, Fault, join_place, under
from jaxbeam.model.keys import Form, Key, keys_of, misfit
from jaxbeam.runtime.modules import Pytree


class Rule(NamedTuple):
    """A condition on input. Written with operators alone, it serves known and traced numbers."""

    place: str
    holds: Any
    message: str


def _converted(name: str, convert: Callable[[Any], Any], value: Any) -> Any:
    with under(name):
        return convert(value)


def _form_faults(field: dataclasses.Field, value: Any) -> list[Fault]:
    key, left_out = field.metadata.get("key"), value is None and field.default is None
    message = key and not left_out and misfit(value, key)
    return [Fault(field.name, message)] if message else []


class Table(Pytree):
    """A table of the case file."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A converter sees only the value, and its refusal must name the key.
        for name, field in vars(cls).items():
            if isinstance(field, dataclasses.Field) and "converter" in field.metadata:
                placed = partial(_converted, name, field.metadata["converter"])
                field.metadata = MappingProxyType({**field.metadata, "converter": placed})

    def _rules(self) -> Iterator[Rule]:
        """Conditions beyond those declared on the keys."""
        return iter(())

    def _key(self, name: str) -> Key | None:
        """The declaration of a key, which in a few tables depends on what else they hold."""
        return keys_of(type(self))[name]

    def _with_own(self, names: Iterable[str]) -> "Table":
        """With a value of its own for each of these parameters that it only inherits."""
        return self

    def _with_updates(self, updates: dict[str, Any]) -> dict[str, Any]:
        """These changes of its keys, and any that they bring with them."""
        return updates

    def __check_init__(self) -> None:
        stored = vars(self)
        fields = dataclasses.fields(type(self))
        if faults := [f for field in fields for f in _form_faults(field, stored[field.name])]:
            raise CaseError(faults)


def children(node: Any) -> dict[str, Any]:
    """The parts of a table, list or mapping, by the names that parameters use."""
    if isinstance(node, Table):
        stored = vars(node)
        return {name: stored[name] for name in keys_of(type(node))}
    if isinstance(node, Mapping):
        return dict(node)
    if isinstance(node, tuple):
        return {str(index): entry for index, entry in enumerate(node)}
    return {}


def tables_in(node: Any, place: str = "") -> Iterator[tuple[str, Table]]:
    if isinstance(node, Table):
        yield place, node
    for name, child in children(node).items():
        if isinstance(child, Table | tuple | dict):
            yield from tables_in(child, join_place(place, name))


def _key_rules(place: str, key: Key | None, value: Any) -> Iterator[Rule]:
    if key is None or key.form not in (Form.NUMBER, Form.LIST, Form.PROFILE):
        return
    values = getattr(value, "values", value)
    if hasattr(values, "shape"):
        finite = abs(values) < np.inf
        yield Rule(place, finite.all(), "must be finite.")
        if key.positive:
            everywhere = " all along the beam" if values.size > 1 else ""
            yield Rule(place, ((values > 0) | ~finite).all(), f"must be positive{everywhere}.")


def all_rules(node: Any, place: str = "") -> Iterator[Rule]:
    for where, table in tables_in(node, place):
        stored = vars(table)
        for name in (name for name in keys_of(type(table)) if stored[name] is not None):
            yield from _key_rules(join_place(where, name), table._key(name), stored[name])
        for rule in table._rules():
            yield rule._replace(place=join_place(where, rule.place))


def broken(rules: Iterator[Rule]) -> list[Fault]:
    """Leaves out the rules on traced numbers."""
    with np.errstate(all="ignore"):
        return [
            Fault(rule.place, rule.message)
            for rule in rules
            if not isinstance(rule.holds, Tracer) and not rule.holds
        ]


def known_faults(node: Any) -> list[Fault]:
    return broken(all_rules(node))


def key_faults(field: dataclasses.Field, given: Any) -> list[Fault]:
    """Of one key by itself, which can be told whatever else is wrong with its table."""
    try:
        value = field.metadata.get("converter", lambda same: same)(given)
    except CaseError as error:
        return list(error.faults)
    if (key := field.metadata.get("key")) is None:
        return []
    return _form_faults(field, value) or [
        *broken(_key_rules(field.name, key, value)),
        *broken(all_rules(value, field.name)),
    ]
