"""Follow a page of the manual from top to bottom in the current folder, as a reader would.

A `toml` block that begins with `# name.toml` or `# add to name.toml` is written to that file.
`python` blocks are run, and so are the jaxbeam commands of `sh` blocks.
"""

import io
import re
import shlex
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

from typer.testing import CliRunner

from jaxbeam.cli import app

_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(page: Path) -> list[tuple[str, str]]:
    """The language and the text of each."""
    return _BLOCK.findall(page.read_text(encoding="utf-8"))


def file_named_in(text: str) -> re.Match[str] | None:
    return re.match(r"# (add to )?(\S+\.toml)\n", text)


def run_commands(text: str) -> str:
    """What they print. Those that need a cluster are left out."""
    output = ""
    for line in text.splitlines():
        command, _, target = line.partition(" > ")
        program, *arguments = shlex.split(command, comments=True)
        if program == "jaxbeam" and "--scheduler" not in arguments:
            result = CliRunner().invoke(app, arguments, catch_exceptions=False)
            if result.exit_code:
                raise RuntimeError(f"{line}\n{result.output}")
            if target:
                Path(target).write_text(result.stdout, encoding="utf-8")
            else:
                output += result.output
    return output


def follow(page: Path) -> Iterator[tuple[str, str, str]]:
    """The language and the text of each block, and what the last one that ran has printed."""
    names, output = {}, ""
    for language, text in blocks(page):
        if language == "toml" and (named := file_named_in(text)):
            with open(named[2], "a" if named[1] else "w", encoding="utf-8") as file:
                file.write(f"\n{text}")
        elif language == "sh":
            output = run_commands(text)
        elif language == "python":
            with redirect_stdout(io.StringIO()) as printed:
                exec(text, names)
            output = printed.getvalue()
        yield language, text, output
