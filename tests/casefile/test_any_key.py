"""Every key that the model declares, with any value and in any unit."""

import datetime
import math
import re
import shutil
from contextlib import suppress

import numpy as np
import pytest
import tomli_w
from case_files import JUNK, read_or_refuse, seeded
from hypothesis import given
from hypothesis import strategies as st
from schema_keys import SAVED, TYPED, document_of, schema_keys, sites, table_at

import jaxbeam as jb
from jaxbeam.analysis.solve import physical
from jaxbeam.assembly.meshing import sound_lowering
from jaxbeam.model.load_cases import in_load_case
from jaxbeam.model.schema import children

INCH, POUND, LBF = 0.0254, 0.45359237, 4.4482216152605
SIZES = {
    "m": {"mm": 1e-3, "µm": 1e-6, "in": INCH, "ft": 12 * INCH},
    "m^2": {"mm²": 1e-6, "in^2": INCH**2},
    "m^4": {"mm^4": 1e-12, "in**4": INCH**4},
    "rad": {"deg": math.pi / 180, "°": math.pi / 180, "rev": math.tau},
    "kg": {"g": 1e-3, "lb": POUND},
    "kg*m^2": {"g·cm²": 1e-7, "lb in^2": POUND * INCH**2},
    "kg/m^3": {"g/cm³": 1e3, "lb/in^3": POUND / INCH**3},
    "m/s^2": {"g_0": 9.80665, "in/s²": INCH},
    "N": {"kN": 1e3, "lbf": LBF, "kgf": 9.80665},
    "N*m": {"Nmm": 1e-3, "lbf-in": LBF * INCH},
    "Pa": {"MPa": 1e6, "N/mm²": 1e6, "ksi": 1e3 * LBF / INCH**2},
    "N/m": {"N/mm": 1e3, "lbf/in": LBF / INCH},
    "N*m/rad": {"Nm/deg": 180 / math.pi, "N mm/rad": 1e-3},
}
NEVER_RIGHT = ["3 s", datetime.date(2000, 1, 1), {"nonsense": "3 s"}, [[["1 mm"]]]]
EDGES = [0, -1, True, math.nan, "", [], {}, "1e300 mm", [0, 0], ["1 mm", "2 mm", "3 mm"]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("keys")
    for stored in {own.parent for own in TYPED}:
        shutil.copytree(stored, path, dirs_exist_ok=True)
    return path


def written(document, folder):
    (folder / "case.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
    return folder / "case.toml"


def with_value(site, value):
    """None removes the key."""
    document = document_of(site.path)
    table = table_at(document, site.place)
    for aim in {"design", "study"} - {site.place.partition(".")[0]}:  # they are slow to check
        document.pop(aim, None)
    table[site.key] = value
    if value is None:
        del table[site.key]
    return document


@seeded(40)
@given(st.data())
def test_any_key_with_any_value(folder, data):
    site = data.draw(st.sampled_from(sites()[data.draw(st.sampled_from(schema_keys()))]))
    value = data.draw(st.none() | st.sampled_from(EDGES) | JUNK)
    read_or_refuse(written(with_value(site, value), folder))


@pytest.mark.slow
@pytest.mark.parametrize("key", schema_keys())
def test_every_key_with_values_that_are_wrong_or_extreme(key, folder):
    site = max(sites()[key], key=lambda site: site.is_given)
    for value in NEVER_RIGHT[key == "Case.title" :]:
        with pytest.raises(jb.CaseError):
            jb.load(written(with_value(site, value), folder))
    for value in [None, *EDGES]:
        if case := read_or_refuse(written(with_value(site, value), folder)):
            with suppress(jb.CaseError):  # what needs the geometry is refused only now
                sound_lowering(in_load_case(physical(case)))


def retyped(node, random, meant, path=()):
    """With its keys in any order, and each quantity in any unit. `meant` gains these in SI."""
    if isinstance(node, dict):
        names = random.permutation(list(node)).tolist()
        return {name: retyped(node[name], random, meant, (*path, name)) for name in names}
    if isinstance(node, list):
        return [retyped(own, random, meant, (*path, str(i))) for i, own in enumerate(node)]
    if not (match := re.fullmatch(r"(-?\d\S*) ([^%\s]+)", str(node))):
        return node
    meant[path], sizes = float(match[1]), SIZES[match[2]]
    unit = random.choice(list(sizes))
    return f"{meant[path] / sizes[unit]:{random.choice(['.17g', '.16E', '+.17g'])}} {unit}"


def number_at(node, path):
    for name in path:
        parts = children(node)
        node = parts[name] if name in parts else getattr(node, "values", node)[int(name)]
    return float(getattr(node, "values", node))


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
@seeded(2)
@given(seed=st.integers(0, 2**32))
def test_a_case_in_any_units_and_order_holds_the_same_numbers(path, folder, seed):
    meant = {}
    document = retyped(document_of(path), np.random.default_rng(seed), meant)
    case = jb.load(written(document, folder))
    assert {place: number_at(case, place) for place in meant} == pytest.approx(meant, 1e-13, 0)
