"""The command line. It imports the rest only when there is work, so that help comes at once."""

import gc
import io
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from enum import StrEnum
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from jaxbeam.runtime.worker import Worker

# Importing and tracing make millions of lasting objects, which need no sweeping for cycles.
_GC_THRESHOLDS = 200_000, 50, 100

app = typer.Typer(
    help="Solve and design compliant beams and springs.",
    epilog="Exit status: 0 done; 2 faulty input; 3 no equilibrium, or a requirement missed.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

CaseArgument = Annotated[Path, typer.Argument(metavar="CASE", help="The case file (TOML).")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI units.")]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Also write result.json, CSV tables and reports there."),
]
LoadCaseOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The load case; by default the first.")
]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"jaxbeam {version('jaxbeam')}")
        raise typer.Exit


def _preloading() -> AbstractContextManager[None]:
    from jaxbeam.runtime.cache import preloading

    return preloading()


def _set_up_resident() -> None:
    from jaxbeam.cli.running import set_up
    from jaxbeam.runtime import compiling

    gc.set_threshold(*_GC_THRESHOLDS)
    set_up()
    compiling.is_resident = True


@contextmanager
def _resident() -> Iterator["Worker"]:
    """For a command that stays. Its second process starts first, so that both import at once."""
    from jaxbeam.runtime.worker import Worker

    with Worker(_set_up_resident) as worker:
        _set_up_resident()
        yield worker


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command("solve")
def _solve(
    case: CaseArgument,
    as_json: JsonOption = False,
    out: OutOption = None,
    watch: Annotated[
        bool, typer.Option("--watch", help="Solve again whenever the case is saved.")
    ] = False,
) -> None:
    """Follow the beam from no load to full load."""
    if watch:
        with _resident() as worker:
            from jaxbeam.cli.watch import watch_command

            raise typer.Exit(watch_command(case, worker, as_json, out))
    with _preloading():
        from jaxbeam.cli.solve import solve_command

        raise typer.Exit(solve_command(case, as_json, out))


@app.command("serve")
def _serve(
    case: CaseArgument,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="By default any that is free.")
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
) -> None:
    """Open a page on which to change the case's numbers, and see the part answer."""
    with _resident() as worker:
        from jaxbeam.cli.serve import serve_command

        raise typer.Exit(serve_command(case, worker, port, not no_browser))


@app.command("design")
def _design(case: CaseArgument, as_json: JsonOption = False, out: OutOption = None) -> None:
    """Optimise the [design] of a case, and solve the result; --out adds design.toml."""
    with _preloading():
        from jaxbeam.cli.design import design_command

        raise typer.Exit(design_command(case, as_json, out))


@app.command("sensitivity")
def _sensitivity(
    case: CaseArgument,
    of: Annotated[
        list[str] | None,
        typer.Option(metavar="MEASURE", help="May be repeated; by default the main measures."),
    ] = None,
    wrt: Annotated[
        list[str] | None,
        typer.Option(metavar="PARAMETER", help="May be repeated; by default all that are given."),
    ] = None,
    load_case: LoadCaseOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """Exact derivatives of measures with respect to parameters, at full load."""
    with _preloading():
        from jaxbeam.cli.sensitivity import sensitivity_command

        raise typer.Exit(sensitivity_command(case, of or [], wrt or [], load_case, as_json, out))


@app.command("study")
def _study(
    case: CaseArgument,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """Run the [study] of a case; --out keeps every sample, and goes on from where it stopped."""
    with _preloading():
        from jaxbeam.cli.study import study_command

        raise typer.Exit(study_command(case, scheduler, as_json, out))


class _Units(StrEnum):
    MM = "mm"
    INCH = "in"


@app.command("export")
def _export(
    case: CaseArgument,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Ends in .dxf, .svg, .stl, .step or .inp.")
    ],
    units: Annotated[
        _Units | None,
        typer.Option(case_sensitive=False, help="Of the lengths in FILE; mm by default."),
    ] = None,
    kerf: Annotated[
        str | None,
        typer.Option(metavar="WIDTH", help='Move the cut outward by half of this: "0.2 mm".'),
    ] = None,
    flat: Annotated[
        bool, typer.Option("--flat", help="Draw the blank of a bent strip, with its bend lines.")
    ] = False,
    load_case: LoadCaseOption = None,
) -> None:
    """Write the part: its outline for cutting, its solid, or a CalculiX model of it."""
    from jaxbeam.cli.export import export_command

    raise typer.Exit(export_command(case, file, units and units.value, kerf, flat, load_case))


@app.command("verify")
def _verify(
    case: CaseArgument,
    load_case: LoadCaseOption = None,
    as_json: JsonOption = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep CalculiX's model and results there.")
    ] = None,
) -> None:
    """Solve a solid model of the part in CalculiX, and print its results beside ours."""
    with _preloading():
        from jaxbeam.cli.verify import verify_command

        raise typer.Exit(verify_command(case, load_case, as_json, out))


@app.command("example")
def _example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Of an example.")] = None,
) -> None:
    """List the example cases, or print one: jaxbeam example leaf-spring > leaf.toml."""
    from jaxbeam.cli.example import example_command

    raise typer.Exit(example_command(name))


@app.command("materials")
def _materials(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Of a material.")] = None,
    as_json: JsonOption = False,
) -> None:
    """List the materials that a case can name, or give the figures and sources of one."""
    from jaxbeam.cli.materials import materials_command

    raise typer.Exit(materials_command(name, as_json))


@app.command("warm-up")
def _warm_up() -> None:
    """Compile all the usual kernels now, as for a new machine or a container image."""
    from jaxbeam.cli.warm_up import warm_up_command

    raise typer.Exit(warm_up_command())


def main() -> None:
    gc.set_threshold(*_GC_THRESHOLDS)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows lacks most of Unicode
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="jaxbeam")
    except SystemExit as stop:
        gc.freeze()  # or they are all swept once more on the way out
        if stop.code not in (128 + signal.SIGINT, 128 + signal.SIGTERM):
            raise
        # Python would wait for threads that are still compiling.
        sys.stdout.flush()
        os._exit(int(stop.code))
