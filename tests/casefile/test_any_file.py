"""Whatever a file holds, it is read or refused; and what is read is written back unchanged."""

import tomllib

import pytest
import tomli_w
from beams import CONFIGS
from case_files import JUNK, KEYS, LEAF, read_or_refuse, seeded
from hypothesis import given
from hypothesis import strategies as st

DOCUMENTS = [path.read_text() for path in sorted(CONFIGS.glob("*.toml"))]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("files")
    for file in (*CONFIGS.glob("*.csv"), *CONFIGS.glob("*.dxf")):
        (path / file.name).write_text(file.read_text())
    return path


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(child, dict | list):
            yield from places(child)


@seeded(400)
@given(st.data())
def test_a_case_with_any_value_in_any_place(folder, data):
    document = tomllib.loads(data.draw(st.sampled_from(DOCUMENTS)))
    node, key = data.draw(st.sampled_from(list(places(document))))
    change = data.draw(st.sampled_from(["replace", "replace", "remove", "add"]))
    if change == "remove":
        del node[key]
    elif change == "add" and isinstance(node, dict):
        node[data.draw(st.sampled_from(KEYS))] = data.draw(JUNK)
    else:
        node[key] = data.draw(JUNK)
    (folder / "case.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
    read_or_refuse(folder / "case.toml")


@seeded(400)
@given(st.sampled_from(DOCUMENTS), st.integers(0, 1500), st.integers(0, 9), st.binary(max_size=4))
def test_a_case_with_any_bytes_in_any_place(folder, text, start, cut, noise):
    (folder / "case.toml").write_bytes(text.encode()[:start] + noise + text.encode()[start + cut :])
    read_or_refuse(folder / "case.toml")


CELLS = ["0", "1", "0.5", "0,5", "1,500", "1e999", "u", "h [mm]", "(mm)", "mm", "[", '"', "", "-"]
CELLS += ["1 mm", "#", "#N/A", "N"]


@seeded(400)
@given(
    st.lists(st.lists(st.sampled_from(CELLS) | st.text(max_size=3), max_size=4), max_size=5),
    st.sampled_from(",;\t "),
    st.sampled_from(["", ', interpolation = "step"', ', columns = ["u", "h"]']),
)
def test_any_table(folder, rows, mark, more):
    (folder / "h.csv").write_text("\n".join(map(mark.join, rows)), encoding="utf-8")
    (folder / "case.toml").write_text(LEAF.replace('"0.4 mm"', f'{{ file = "h.csv"{more} }}'))
    read_or_refuse(folder / "case.toml")


@seeded(400)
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
