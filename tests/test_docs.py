"""The examples in the manual run, as a reader would follow each page from top to bottom."""

import re
import shlex
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest
from beams import ROOT, run

import jaxbeam as jb

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def is_alike(shown, printed):
    """The last digits of a number may differ from one processor to another."""
    with suppress(ValueError):
        one, other = (float(word.strip("%():,")) for word in (shown, printed))
        return one == pytest.approx(other, rel=2e-3)
    return shown == printed


def shows(output, line):
    words, rows = line.split(), (row.split() for row in output.splitlines())
    return any(len(row) == len(words) and all(map(is_alike, words, row)) for row in rows)


def run_commands(text):
    """Those of jaxbeam, unless they need a cluster."""
    output = ""
    for line in text.splitlines():
        command, _, target = line.partition(" > ")
        program, *arguments = shlex.split(command, comments=True)
        if program == "jaxbeam" and "--scheduler" not in arguments:
            result = run(*arguments)
            assert result.exit_code == 0, f"{line}\n{result.stderr}"
            output += result.stdout
            if target:
                Path(target).write_text(result.stdout, encoding="utf-8")
    return output


def file_named_in(text):
    return re.match(r"# (add to )?(\S+\.toml)\n", text)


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
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, output = {}, ""
    for kind, text in blocks(page):
        if kind == "toml" and (named := file_named_in(text)):
            with open(named[2], "a" if named[1] else "w", encoding="utf-8") as file:
                file.write(f"\n{text}")
        elif kind == "sh":
            output = run_commands(text)
        elif kind == "text":
            assert all(shows(output, line) for line in text.splitlines()), output
        elif kind == "python":
            exec(text, names)
            printed = capsys.readouterr().out
            assert "nan" not in printed and ("print" not in text or re.search(r"\d", printed))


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
