"""The keys that the model declares, and the tables of the stored case files that may hold them."""

import inspect
import tomllib
from functools import cache
from pathlib import Path
from typing import NamedTuple

from beams import ROOT

import jaxbeam as jb
from jaxbeam.model.centerline import Faired
from jaxbeam.model.inheritance import Partial, kind_of
from jaxbeam.model.keys import fields_in_file
from jaxbeam.model.schema import Table, tables_in

TYPED = sorted(ROOT.glob("tests/format-1*/cases/*.toml"))
SAVED = sorted(ROOT.glob("tests/format-1*/saved/*.toml"))


class Site(NamedTuple):
    path: Path
    place: str
    key: str
    is_given: bool


def _declared(kind):
    """Each key as `Class.key`, by the class that declares it."""
    owners = {name: own for own in kind.__mro__[::-1] for name in inspect.get_annotations(own)}
    names = (field.name for field in fields_in_file(kind) if not field.name.startswith("_"))
    return {name: f"{owners[name].__name__}.{name}" for name in names}


def _kinds(parent=Table):
    for kind in set(parent.__subclasses__()) - {Partial, Faired}:  # no file names these two
        yield kind
        yield from _kinds(kind)


def schema_keys():
    kinds = (kind for kind in _kinds() if kind.__module__.startswith("jaxbeam."))
    return sorted({key for kind in kinds for key in _declared(kind).values()})


def document_of(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def table_at(node, place):
    """None where a file leaves the table out, or has a name or a number in its place."""
    for name in filter(None, place.split(".")):
        if isinstance(node, list):
            node = node[int(name)] if name.isdigit() else None
        elif isinstance(node, dict) and name != "0":  # one table may stand for a list of one
            node = node.get(name)
    return node if isinstance(node, dict) else None


@cache
def sites():
    """For each key, the places in the typed files where it stands or might stand."""
    found = {}
    for path in TYPED:
        document = document_of(path)
        for place, table in tables_in(jb.load(path)):
            if (raw := table_at(document, place)) is not None:
                for name, key in _declared(kind_of(table)).items():
                    found.setdefault(key, []).append(Site(path, place, name, name in raw))
    return found
