"""A wheel holds all that jaxbeam needs, and works away from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from beams import CONFIGS, ROOT

import jaxbeam as jb

pytestmark = pytest.mark.slow
LITTER = shutil.ignore_patterns("__pycache__", ".*")
WITHOUT_SOLVING = """
import importlib, pathlib, pkgutil, sys
import jaxbeam as jb

for module in pkgutil.walk_packages(jb.__path__, "jaxbeam."):
    if module.name != "jaxbeam.__main__":
        importlib.import_module(module.name)
own = [module for name, module in sys.modules.items() if name.startswith("jaxbeam")]
assert all(pathlib.Path(module.__file__).is_relative_to(sys.argv[1]) for module in own)
clip = jb.load("clip.toml")
print(clip.centerline.x.size, len(clip.design.fit[0].at), clip.material.name)
"""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy, since a build leaves folders behind, and would take what an earlier one left."""
    folder = tmp_path_factory.mktemp("source")
    for name in ("jaxbeam", "configs"):
        shutil.copytree(ROOT / name, folder / name, ignore=LITTER)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture(scope="module")
def unpacked(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder]
    subprocess.run([*build, source], check=True)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "unpacked")
    return folder / "unpacked"


def files_in(folder):
    found = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder): path.read_bytes() for path in found if path.is_file()}


def test_a_wheel_holds_every_file_of_the_package_and_every_example(source, unpacked):
    examples = {"examples" / name: data for name, data in files_in(source / "configs").items()}
    expected, held = files_in(source / "jaxbeam") | examples, files_in(unpacked / "jaxbeam")
    assert held.keys() == expected.keys()
    assert [name for name in held if held[name] != expected[name]] == []
    (entry_points,) = unpacked.glob("*.dist-info/entry_points.txt")
    assert "jaxbeam = jaxbeam.cli:main" in entry_points.read_text()


def test_an_unpacked_wheel_works_in_an_empty_folder(unpacked, tmp_path):
    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(unpacked), "PYTHONUTF8": "1"}
        options = {"cwd": tmp_path, "env": environment, "encoding": "utf-8"}
        return subprocess.check_output([sys.executable, *arguments], **options)

    for name in ("clip.toml", "clip.dxf", "clip-test.csv"):
        text = python("-m", "jaxbeam", "example", name)
        assert text == (CONFIGS / name).read_text(encoding="utf-8")
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert "7075-T6" in python("-m", "jaxbeam", "materials")
    clip = jb.load(CONFIGS / "clip.toml")
    expected = f"{clip.centerline.x.size} {len(clip.design.fit[0].at)} {clip.material.name}"
    assert python("-c", WITHOUT_SOLVING, unpacked).strip() == expected
