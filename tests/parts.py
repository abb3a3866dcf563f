"""Parts with outlines, which several tests start from. Lengths here are in millimetres."""

import numpy as np
from beams import CASES, B, E, H

import jaxbeam as jb

MM, DENSITY = 1e-3, 4430.0
STAGE = jb.load(CASES / "parts/stage.toml")
STAGE_AREA = 2 * 600 - 2 * 4 * np.pi + 2 * 20 + 8 * (1 - np.pi / 4)


def mm(*values):
    return np.array(values) * MM


def box(*corners, hole=False):
    return {"rectangle": mm(*corners), "hole": hole}


def disc(diameter, x=0, y=0, hole=False):
    return {"circle": diameter * MM, "at": mm(x, y), "hole": hole}


def assembly(ground, beams, *loads, fillet=None, section=None, joints=None, **bodies):
    """`ground` and the `bodies` are outlines; or a body may be a `Body`."""
    bodies = {
        n: own if isinstance(own, jb.Body) else jb.Body(outline=own) for n, own in bodies.items()
    }
    return jb.Case(
        material=jb.Material(youngs_modulus=E, density=DENSITY, yield_strength=880e6),
        section=section or jb.Rectangle(thickness=H, width=B, fillet=fillet and fillet * MM),
        bodies={"ground": jb.Body(outline=ground), **bodies},
        beams=beams,
        joints=joints,
        loads=loads,
        analysis=jb.Analysis(steps=2),
    )


def between(origin, to, start="ground", end="stage", **keys):
    return jb.Beam(start=start, end=end, origin=mm(*origin), to=mm(*to), **keys)
