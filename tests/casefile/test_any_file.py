"""Whatever a file holds, it is read or refused; and what is read is written back unchanged."""

import tomllib

import pytest
import tomli_w
from beams import CONFIGS
from case_files import LEAF, assert_same_case
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import jaxbeam as jb

seeded = settings(
    derandomize=True, deadline=None, max_examples=400, suppress_health_check=list(HealthCheck)
)
DOCUMENTS = [path.read_text() for path in sorted(CONFIGS.glob("*.toml"))]
WORDS = [
    "0",
    "1 mm",
    "-2 N",
    "1e308 km",
    "1e-320 m",
    "90°",
    "5 %",
    "nan",
    "",
    "1 degC",
    "x",
    "step",
]
WORDS += ["end.uy", "section.thickness", "loads.0", "loads.9.y", "design", "clamped", "h.csv", "."]
KEYS = ["file", "columns", "values", "u", "interpolation", "at", "x", "z", "type", "min", "points"]
KEYS += ["unit", "units", "layer", "tolerance", "scale", "offset", "range", "plus_minus"]
VALUES = st.recursive(
    st.sampled_from(WORDS)
    | st.text(max_size=6)
    | st.integers(-3, 3)
    | st.integers()
    | st.floats()
    | st.booleans()
    | st.dates(),
    lambda parts: (
        st.lists(parts, max_size=3) | st.dictionaries(st.sampled_from(KEYS), parts, max_size=3)
    ),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("files")
    for file in (*CONFIGS.glob("*.csv"), *CONFIGS.glob("*.dxf")):
        (path / file.name).write_text(file.read_text())
    return path


def read_or_refuse(path):
    try:
        case = jb.load(path)
    except jb.CaseError as error:
        assert error.faults and all(fault.message for fault in error.faults)
        return
    jb.save(case, path.with_name("saved.toml"))
    assert_same_case(jb.load(path.with_name("saved.toml")), case)


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(child, dict | list):
            yield from places(child)


@seeded
@given(st.data())
def test_a_case_with_any_value_in_any_place(folder, data):
    document = tomllib.loads(data.draw(st.sampled_from(DOCUMENTS)))
    node, key = data.draw(st.sampled_from(list(places(document))))
    change = data.draw(st.sampled_from(["replace", "replace", "remove", "add"]))
    if change == "remove":
        del node[key]
    elif change == "add" and isinstance(node, dict):
        node[data.draw(st.sampled_from(KEYS))] = data.draw(VALUES)
    else:
        node[key] = data.draw(VALUES)
    (folder / "case.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
    read_or_refuse(folder / "case.toml")


@seeded
@given(st.sampled_from(DOCUMENTS), st.integers(0, 1500), st.integers(0, 9), st.binary(max_size=4))
def test_a_case_with_any_bytes_in_any_place(folder, text, start, cut, noise):
    (folder / "case.toml").write_bytes(text.encode()[:start] + noise + text.encode()[start + cut :])
    read_or_refuse(folder / "case.toml")


CELLS = ["0", "1", "0.5", "0,5", "1,500", "1e999", "u", "h [mm]", "(mm)", "mm", "[", '"', "", "-"]
CELLS += ["1 mm", "#", "#N/A", "N"]


@seeded
@given(
    st.lists(st.lists(st.sampled_from(CELLS) | st.text(max_size=3), max_size=4), max_size=5),
    st.sampled_from(",;\t "),
    st.sampled_from(["", ', interpolation = "step"', ', columns = ["u", "h"]']),
)
def test_any_table(folder, rows, mark, more):
    (folder / "h.csv").write_text("\n".join(map(mark.join, rows)), encoding="utf-8")
    (folder / "case.toml").write_text(LEAF.replace('"0.4 mm"', f'{{ file = "h.csv"{more} }}'))
    read_or_refuse(folder / "case.toml")


@seeded
@given(st.data())
def test_a_drawing_with_any_line_changed(folder, data):
    lines = (CONFIGS / "clip.dxf").read_text().split("\n")
    words = ["0", "-1", "1e308", "nan", "", "x", "6.0", "ARC", "SPLINE", "LWPOLYLINE", "INSERT"]
    for _ in range(data.draw(st.integers(1, 3))):
        place = data.draw(st.integers(0, len(lines) - 1))
        lines[place : place + data.draw(st.integers(0, 2))] = [data.draw(st.sampled_from(words))]
    (folder / "any.dxf").write_text("\n".join(lines))
    drawn = '"points"\nfile = "any.dxf"\nlayer = "Centerline"'
    (folder / "case.toml").write_text(LEAF.replace('"straight"\nlength = "50 mm"', drawn))
    read_or_refuse(folder / "case.toml")
