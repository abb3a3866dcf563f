"""The benchmark's rows for the commands that stay: the wait from an edit to its answer."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from experiments.benchmarks.shell import BARE_IMPORT, CASES
from experiments.benchmarks.table import Reach, line
from experiments.benchmarks.timing import checked, seconds_of
from experiments.reporting import CONFIGS, Row

EDITS = 7
PARTS = {
    "a leaf": (CONFIGS / "leaf-spring.toml", "115"),
    "a parallelogram": (CONFIGS / "parallelogram-stage.toml", "115"),
    "a coil": (CASES / "spatial/coil-spring.toml", "200"),
}
"""Each with its Young's modulus in GPa, which is what is edited."""

# From the key to the frame after the new numbers, or to the end of the checks.
_TIMED = """async ([text, isChecked]) => {
    const box = document.getElementsByName("material.youngs_modulus")[0], start = performance.now();
    box.value = text;
    box.oninput();
    const frame = () => new Promise(requestAnimationFrame);
    while ((isChecked ? page.checked : page.answered) !== page.version) await frame();
    await frame();
    await frame();
    return (performance.now() - start) / 1000;
}"""


@contextmanager
def _running(home: Path, *arguments: Any) -> Iterator[Callable[[], str]]:
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(home / "cache")}
    command = [sys.executable, "-m", "jaxbeam", *map(str, arguments)]
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(command, env=environment, **pipes) as process:
        try:
            assert process.stdout is not None
            yield process.stdout.readline
        finally:
            process.terminate()


def _row(name: str, edit: Callable[[], float], has_reach: bool = True) -> Row:
    """The imports take turns with the edits, since a machine's speed drifts."""
    bare, waits, imports = partial(subprocess.run, [sys.executable, "-c", BARE_IMPORT]), [], []
    edit()
    for turn in range(EDITS):
        waits.append(edit())
        imports += [seconds_of(bare)] if turn % 3 == 0 else []
    times, reach = map(statistics.median, (waits, imports)), Reach("at most", 0.15)
    return line(name, *times, reach if has_reach else None, against=f"`{BARE_IMPORT}`")


def _watch_rows(home: Path, part: str, source: Path, modulus: str) -> list[Row]:
    case, text, changes = Path(shutil.copy(source, home)), source.read_text(), count(1)
    with _running(home, "solve", case, "--watch", "--json") as answer:
        length = json.loads(answer())["steps"]["length"][0]

        def save() -> None:
            case.write_text(text.replace(f'"{modulus} GPa"', f'"{modulus}.{next(changes)} GPa"'))
            checked(part, abs(json.loads(answer())["steps"]["length"][0] / length - 1), 1e-12)

        return [_row(f"`--watch --json`, {part}", partial(seconds_of, save))]


def _page_rows(home: Path, part: str, source: Path, modulus: str) -> list[Row]:
    from playwright.sync_api import sync_playwright

    changes = count(1)
    with _running(home, "serve", source, "--no-browser") as address, sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(address().strip())

        def edit(is_checked: bool) -> float:
            page.get_by_text("Up to date").wait_for(timeout=600_000)
            page.wait_for_timeout(500)
            seconds = page.evaluate(_TIMED, [f"{modulus}.{next(changes)}", is_checked])
            page.get_by_text("Up to date").wait_for(timeout=600_000)
            return seconds

        return [
            _row(f"the page, {part}", partial(edit, False)),
            _row(f"the page with its checks, {part}", partial(edit, True), has_reach=False),
        ]


def edit_rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return [
            row
            for part, given in PARTS.items()
            for rows in (_watch_rows, _page_rows)
            for row in rows(Path(folder), part, *given)
        ]
