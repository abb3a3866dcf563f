"""A plane continuum model in the Abaqus format, as CalculiX reads it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from jaxbeam.exporters.loading import Loading, loaded_places
from jaxbeam.exporters.mesh import LAYERS, QuadMesh
from jaxbeam.exporters.outline import Outline
from jaxbeam.exporters.scales import FileUnits
from jaxbeam.exporters.strip import Strip
from jaxbeam.model.case import Case
from jaxbeam.model.faults import plain_line, refusal
from jaxbeam.model.material import USUAL_POISSON_RATIO

MAX_LOAD_LINES = 5_000_000
_LARGEST_INCREMENT = 0.05
Lines = Iterator[str]


def deck_text(case: Case, strip: Strip, outline: Outline, scales: FileUnits) -> str:
    mesh = QuadMesh(strip, outline.legs, loaded_places(case))
    loading = Loading(case, strip, mesh, scales)
    lines = [
        *_heading(case, scales),
        *_mesh(mesh),
        *_sections(case, strip, mesh, scales),
        *_connections(case, mesh, loading),
        *_steps(case, loading),
    ]
    return "\n".join(lines) + "\n"


def _row(*fields: float) -> str:
    """CalculiX reads 20 characters of a number, and wants a point in some that are real."""
    return ", ".join(f"{f + 0.0:.12e}" if isinstance(f, float) else str(f) for f in fields)


def _heading(case: Case, scales: FileUnits) -> Lines:
    title = plain_line(case.title).encode("ascii", "backslashreplace").decode()[:100]
    yield f"** Title: {title}".strip()
    yield f"** Units: {scales.description}; angles in radians."
    yield "** The nodes START and END give the motion (U) of each end and the force (RF) on it."
    yield "** The z components of START_RZ and END_RZ give its rotation and moment."
    yield "** RF is load plus reaction, without the force of a support's spring."
    yield "** The total time is the load factor, plus 1 if there is a preload."
    yield "** The part stays in its plane, and CalculiX does not test whether it has buckled."
    if not (case.analysis.stretch and case.analysis.shear):
        yield "** A continuum stretches and shears, although the case turns that off in the beam."
    yield from ("*HEADING", "A planar spring exported by jaxbeam")


def _mesh(mesh: QuadMesh) -> Lines:
    yield "*NODE, NSET=NALL"
    yield from (_row(node, *point, 0.0) for node, point in enumerate(mesh.points, start=1))
    yield "*ELEMENT, TYPE=CPE8R, ELSET=PART"
    for number, nodes in enumerate(np.concatenate(mesh.slices), start=1):
        yield _row(number, *nodes)


def _sections(case: Case, strip: Strip, mesh: QuadMesh, scales: FileUnits) -> Lines:
    """Each slice has the width and the moduli of its middle."""
    profiles = strip.at((mesh.stations[:-1] + mesh.stations[1:]) / 2).profiles
    youngs = profiles["material.youngs_modulus"]
    if "material.shear_modulus" in profiles:
        place, ratios = "shear_modulus", youngs / (2 * profiles["material.shear_modulus"]) - 1
    else:
        given = case.material.poisson_ratio
        place = "poisson_ratio"
        ratios = np.full_like(youngs, USUAL_POISSON_RATIO if given is None else given)
    if ratios.max() > (0.499 if case.analysis.plane_strain else 0.5 + 1e-12):
        raise refusal(
            f"material.{place}",
            f"makes Poisson's ratio {ratios.max():.4g}; the CalculiX model is isotropic, and "
            "needs one of at most 0.5, or 0.499 in plane strain.",
        )
    alike = defaultdict(list)
    columns = youngs * scales.stress, ratios, profiles["section.width"] * scales.length
    for index, properties in enumerate(zip(*columns, strict=True)):
        alike[properties].append(index)
    if not case.analysis.plane_strain:
        yield "** Plane stress: the material is isotropic in the plane and has no Poisson effect"
        yield "** along z. CalculiX would make CPS8 elements into bricks, too stiff in a wide part."
    for number, ((modulus, ratio, width), indices) in enumerate(alike.items(), start=1):
        yield f"*ELSET, ELSET=SLICES{number}"
        yield from (_row(*range(LAYERS * i + 1, LAYERS * (i + 1) + 1)) for i in indices)
        yield f"*MATERIAL, NAME=MATERIAL{number}"
        if case.analysis.plane_strain:
            yield from ("*ELASTIC", _row(modulus, ratio))
        else:
            shear = modulus / (2 * (1 + ratio))
            yield "*ELASTIC, TYPE=ENGINEERING CONSTANTS"
            yield _row(modulus, modulus, modulus, ratio, 0, 0, shear, shear).replace(" ", "")
            yield _row(shear)
        yield f"*SOLID SECTION, ELSET=SLICES{number}, MATERIAL=MATERIAL{number}"
        yield _row(width)


def _connections(case: Case, mesh: QuadMesh, loading: Loading) -> Lines:
    for name, grip in zip(("START", "END"), loading.ends, strict=True):
        yield from (f"*NSET, NSET={name}", _row(grip.reference))
        yield from (f"*NSET, NSET={name}_RZ", _row(grip.rotation))
    yield "** A rigid body grips each end and each loaded section. Stiff springs join its two jaws"
    yield "** to nodes on the straight line that best fits the section, which is free to warp."
    for number, grip in enumerate(loading.grips.values(), start=1):
        yield from (f"*NSET, NSET=JAWS{number}", _row(*grip.jaws))
        yield f"*RIGID BODY, NSET=JAWS{number}, REF NODE={grip.reference}, ROT NODE={grip.rotation}"
        yield from ("*BOUNDARY", _row(grip.rotation, 1, 2))
        yield from (_row(node, 3, 3) for node in (grip.reference, *grip.fitted))
    if case.analysis.linear:
        yield "** At each end, the stretch of those springs is an unknown of its own. Otherwise a"
        yield "** linear step of CalculiX would not pass a prescribed motion through them."
    yield "*EQUATION"
    for terms in mesh.ties + loading.ties:
        yield _row(len(terms))
        yield from (_row(*freedom, weight) for freedom, weight in terms)
    for number, (nodes, axes, stiffness) in enumerate(loading.springs, start=1):
        yield f"*ELEMENT, TYPE=SPRING{len(axes) or 'A'}, ELSET=SPRING{number}"
        yield _row(LAYERS * len(mesh.slices) + number, *nodes)
        yield from (f"*SPRING, ELSET=SPRING{number}", _row(*axes), _row(stiffness))


def _steps(case: Case, loading: Loading) -> Lines:
    count = case.analysis.steps
    forces = {freedom: force for freedom, force in loading.forces.items() if force.any()}
    if count * len(forces) > MAX_LOAD_LINES:
        most = MAX_LOAD_LINES // len(forces)
        raise refusal("analysis.steps", f"would make too large a file; use at most {most:,}.")
    preloaded = any(load.preload for load in case.loads)
    for step in range(0 if preloaded else 1, count + 1):
        phases, period = np.array([1, step / count]), 1 / count if step else 1.0
        increment = period / np.ceil(period / _LARGEST_INCREMENT - 1e-9)
        yield f"** Load factor {step / count:.6g}"
        yield "*STEP" if case.analysis.linear else "*STEP, NLGEOM, INC=10000"
        # The usual test is against the nodal forces of bending, which dwarf a slender part's load.
        yield from ("*CONTROLS, PARAMETERS=FIELD", "1e-4, 1e-2, , , 5e-3")
        # A slender part overshoots in its first iterations, and then converges. So the looser
        # test of 5e-3, for when rounding stalls it, must not take over before the 15th.
        yield from ("*CONTROLS, PARAMETERS=TIME INCREMENTATION", "12, 14, 14, 25, 15, 6, , 8")
        yield from ("*STATIC", _row(increment, period, 1e-5 * increment, increment))
        if loading.motions:
            yield "*BOUNDARY"
        for (node, axis), motion in loading.motions.items():
            yield _row(node, axis, axis, float(motion @ phases))
        if forces:
            yield "*CLOAD"
        yield from (_row(*freedom, float(force @ phases)) for freedom, force in forces.items())
        # A frequency that no step reaches leaves the output at its end alone.
        for name in ("START", "START_RZ", "END", "END_RZ"):
            yield from (f"*NODE PRINT, NSET={name}, FREQUENCY=100000", "U, RF")
        if step == count:
            yield from ("*EL PRINT, ELSET=PART, FREQUENCY=100000", "S")
        yield from ("*NODE FILE, FREQUENCY=100000", "U", "*EL FILE, FREQUENCY=100000", "S")
        yield "*END STEP"
