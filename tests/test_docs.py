"""The examples in the manual run, as a reader would follow each page from top to bottom."""

import re
import shutil
import tomllib
from contextlib import suppress

import pytest
from beams import ROOT, run

import jaxbeam as jb
from experiments.manual.pages import blocks, file_named_in, follow

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def is_alike(shown, printed):
    """The last digits of a number may differ from one processor to another."""
    with suppress(ValueError):
        one, other = (float(word.strip("%():,")) for word in (shown, printed))
        return one == pytest.approx(other, rel=2e-3)
    return shown == printed


def shows(output, line):
    words, rows = line.split(), (row.split() for row in output.splitlines())
    return any(len(row) == len(words) and all(map(is_alike, words, row)) for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        page
        for page in PAGES
        if any(kind == "python" or "jaxbeam " in t for kind, t in blocks(page))
    ],
    ids=lambda page: page.stem,
)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.stem == "README":  # which is read in a clone
        shutil.copytree(ROOT / "configs", "configs")
    for kind, text, output in follow(page):
        if kind == "text":
            assert text and all(shows(output, line) for line in text.splitlines()), output
        elif kind == "python":
            assert "nan" not in output and ("print" not in text or re.search(r"\d", output))


@pytest.mark.parametrize(
    "text",
    [t for page in PAGES for kind, t in blocks(page) if kind == "toml" and not file_named_in(t)],
    ids=lambda text: text.split()[0],
)
def test_a_table_shown_by_itself_fits_into_a_case(text, tmp_path):
    beam = run("example", "leaf-spring").stdout.partition("[design]")[0]
    material = '[material]\nname = "7075"\n' * ("[material]" not in text)
    beam = material + beam[beam.index("[section]") :]
    aim = '[[design.requirements]]\nmeasure = "mass"\nmax = "1 g"\n'
    (tmp_path / "case.toml").write_text(beam + text + aim, encoding="utf-8")
    case = jb.load(tmp_path / "case.toml")
    assert all(getattr(case, table) is not None for table in tomllib.loads(text))


def test_the_links_of_the_readme_lead_somewhere():
    """`make docs` checks those of the other pages."""
    readme = ROOT / "README.md"
    links = re.findall(r"\]\(([^)#]*)(?:#([^)]*))?\)", readme.read_text("utf-8"))
    assert links
    for file, anchor in links:
        target = ROOT / file if file else readme
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_gallery_shows_each_example_with_its_command_and_its_picture():
    gallery = (ROOT / "docs/gallery.md").read_text("utf-8")
    entries = re.findall(r"^### (\S+)\n\n\*(\w+)\.\*.*?\(images/(\S+)\.png\)", gallery, re.M | re.S)
    listed = [line.split()[:2] for line in run("example").stdout.splitlines()]
    assert len(listed) == len(list(ROOT.glob("configs/*.toml")))
    assert sorted((name, command.lower(), picture) for name, command, picture in entries) == sorted(
        (name, command, name) for name, command in listed
    )


def test_every_picture_is_shown():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert set(re.findall(r"images/([\w.-]+)\)", manual)) == {
        picture.name for picture in ROOT.glob("docs/images/*")
    }
