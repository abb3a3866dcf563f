"""`jaxbeam example`: the cases that come with jaxbeam."""

import tomllib
from importlib.resources import files

from jaxbeam.io.console import INPUT_AT_FAULT, tell
from jaxbeam.model.faults import suggest

_ENDINGS = ".toml", ".csv", ".dxf", ".ipynb"


def _texts() -> dict[str, str]:
    """Cases by their names, and other files by their file names."""
    found = files("jaxbeam.examples").iterdir()
    texts = {f.name: f.read_text("utf-8") for f in found if f.name.endswith(_ENDINGS)}
    return {name.removesuffix(".toml"): text for name, text in sorted(texts.items())}


def _listing(texts: dict[str, str]) -> str:
    cases = {name: tomllib.loads(text) for name, text in texts.items() if "." not in name}
    width, lines = max(map(len, cases)), []
    for name, case in cases.items():
        command = next((aim for aim in ("study", "design") if aim in case), "solve")
        lines.append(f"{name:{width}}  {command:6}  {case['title']}\n")
    return "".join(lines)


def example_command(name: str | None) -> int:
    texts = _texts()
    if name is None:
        print(_listing(texts), end="")
        return 0
    if (text := texts.get(name.lower().removesuffix(".toml"))) is None:
        tell(f'"{name}" is not an example; {suggest(name, texts)}')
        return INPUT_AT_FAULT
    print(text, end="")
    for table in (table for table in texts if f'file = "{table}"' in text):
        tell(f"note: It reads {table}; run jaxbeam example {table} > {table}")
    return 0
