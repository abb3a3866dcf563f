"""A plane continuum model of one flat beam, with its supports and loads."""

from collections import defaultdict

import numpy as np

from jaxbeam.exporters.calculix.cards import (
    Lines,
    load_steps,
    refuse_too_compressible,
    row,
    spring_cards,
    title_cards,
)
from jaxbeam.exporters.calculix.plane_loading import PlaneLoading, loaded_places
from jaxbeam.exporters.calculix.quadrilaterals import LAYERS, QuadMesh
from jaxbeam.exporters.drawing.edges import sound_legs
from jaxbeam.exporters.scales import FileUnits
from jaxbeam.exporters.strip import Strip
from jaxbeam.model.case import Case
from jaxbeam.model.material import USUAL_POISSON_RATIO

_LARGEST_INCREMENT = 0.05
_PRINTED = ("START", "START_RZ", "END", "END_RZ")


def plane_deck(case: Case, strip: Strip, scales: FileUnits) -> str:
    mesh = QuadMesh(strip, sound_legs(strip), loaded_places(case))
    loading = PlaneLoading(case, strip, mesh, scales)
    lines = [
        *_heading(case, scales),
        *_mesh(mesh),
        *_sections(case, strip, mesh, scales),
        *_connections(case, mesh, loading),
        *load_steps(case, loading.motions, loading.forces, _PRINTED, _LARGEST_INCREMENT),
    ]
    return "\n".join(lines) + "\n"


def _heading(case: Case, scales: FileUnits) -> Lines:
    yield from title_cards(case, scales)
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
    yield from (row(node, *point, 0.0) for node, point in enumerate(mesh.points, start=1))
    yield "*ELEMENT, TYPE=CPE8R, ELSET=PART"
    for number, nodes in enumerate(np.concatenate(mesh.slices), start=1):
        yield row(number, *nodes)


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
    most = 0.499 if case.analysis.plane_strain else 0.5
    refuse_too_compressible(ratios.max(), f"material.{place}", most)
    alike = defaultdict(list)
    columns = youngs * scales.stress, ratios, profiles["section.width"] * scales.length
    for index, properties in enumerate(zip(*columns, strict=True)):
        alike[properties].append(index)
    if not case.analysis.plane_strain:
        yield "** Plane stress: the material is isotropic in the plane and has no Poisson effect"
        yield "** along z. CalculiX would make CPS8 elements into bricks, too stiff in a wide part."
    for number, ((modulus, ratio, width), indices) in enumerate(alike.items(), start=1):
        yield f"*ELSET, ELSET=SLICES{number}"
        yield from (row(*range(LAYERS * i + 1, LAYERS * (i + 1) + 1)) for i in indices)
        yield f"*MATERIAL, NAME=MATERIAL{number}"
        if case.analysis.plane_strain:
            yield from ("*ELASTIC", row(modulus, ratio))
        else:
            shear = modulus / (2 * (1 + ratio))
            yield "*ELASTIC, TYPE=ENGINEERING CONSTANTS"
            yield row(modulus, modulus, modulus, ratio, 0, 0, shear, shear).replace(" ", "")
            yield row(shear)
        yield f"*SOLID SECTION, ELSET=SLICES{number}, MATERIAL=MATERIAL{number}"
        yield row(width)


def _connections(case: Case, mesh: QuadMesh, loading: PlaneLoading) -> Lines:
    for name, grip in zip(("START", "END"), loading.ends, strict=True):
        yield from (f"*NSET, NSET={name}", row(grip.reference))
        yield from (f"*NSET, NSET={name}_RZ", row(grip.rotation))
    yield "** A rigid body grips each end and each loaded section. Stiff springs join its two jaws"
    yield "** to nodes on the straight line that best fits the section, which is free to warp."
    for number, grip in enumerate(loading.grips.values(), start=1):
        yield from (f"*NSET, NSET=JAWS{number}", row(*grip.jaws))
        yield f"*RIGID BODY, NSET=JAWS{number}, REF NODE={grip.reference}, ROT NODE={grip.rotation}"
        yield from ("*BOUNDARY", row(grip.rotation, 1, 2))
        yield from (row(node, 3, 3) for node in (grip.reference, *grip.fitted))
    if case.analysis.linear:
        yield "** At each end, the stretch of those springs is an unknown of its own. Otherwise a"
        yield "** linear step of CalculiX would not pass a prescribed motion through them."
    yield "*EQUATION"
    for terms in mesh.ties + loading.ties:
        yield row(len(terms))
        yield from (row(*freedom, weight) for freedom, weight in terms)
    yield from spring_cards(loading.springs, LAYERS * len(mesh.slices))
