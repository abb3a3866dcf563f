"""Draw the pictures of the examples and of the tutorials again, into docs/images."""

import argparse
import shlex
import tempfile
from contextlib import chdir

import jax
from PIL import Image

from experiments.manual.drawing import shade
from experiments.manual.pages import follow, run_commands
from experiments.reporting import CONFIGS, ROOT

DOCS = ROOT / "docs"
IMAGES = DOCS / "images"
DEMO = "three-arm-part"
# For each page, the files that following it leaves behind, and their names in docs/images.
PAGES = {
    "first-design": {
        "guess/report.png": "first-guess.png",
        "finger/report.png": "first-design.png",
    },
    "flexure-stage": {
        "bare/report.png": "stage-bare.png",
        "stiffness.png": "stage-stiffness.png",
        "whole/report.png": "stage-whole.png",
        "designed/report.png": "stage-designed.png",
        "stage.dxf": "stage-drawing.png",
    },
    "gradients": {
        "gradient.png": "python-gradient.png",
        "batch.png": "python-batch.png",
        "loop.png": "python-loop.png",
    },
    "studies": {"out/sensitivity/report.png": "sensitivity.png"},
}


def keep(file: str, name: str) -> None:
    if file.endswith(".dxf"):
        shade(file, file := f"{file}.png")
    # With a palette, a picture takes a third of the room.
    picture = Image.open(file).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
    picture.save(IMAGES / name, optimize=True)


def draw_example(name: str, command: str) -> None:
    case = shlex.quote(str(CONFIGS / f"{name}.toml"))
    print(run_commands(f"jaxbeam {command} {case} --out out"))
    keep("out/report.png", f"{name}.png")
    if name == DEMO:
        run_commands("jaxbeam export out/design.toml part.dxf")
        keep("part.dxf", f"{name}-drawing.png")


def draw_page(name: str) -> None:
    for language, _, output in follow(DOCS / f"{name}.md"):
        if language in ("sh", "python"):
            print(output, flush=True)
    for file, kept in PAGES[name].items():
        keep(file, kept)


def main() -> None:
    commands = dict(line.split()[:2] for line in run_commands("jaxbeam example").splitlines())
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="examples or pages; all if none")
    for name in parser.parse_args().names or [*commands, *PAGES]:
        print(f"# {name}", flush=True)
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            if name in PAGES:
                draw_page(name)
            else:
                draw_example(name, commands[name])
        # Compiled programs take memory mappings, of which Linux allows a process some 65,000.
        jax.clear_caches()


if __name__ == "__main__":
    main()
