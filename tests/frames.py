"""Assemblies that many tests start from. Lengths and the bending stiffness are 1."""

import numpy as np

import jaxbeam as jb

TORSION = 1.3
"""EI / GJ."""
RIGID = {"stretch": False, "shear": False}


def bar(start, end, origin=None, to=None, **more):
    return jb.Beam(start=start, end=end, origin=origin, to=to, **more)


def frame(beams, *loads, bodies=None, steps=1, analysis=RIGID, **more):
    """`bodies` are given as such, or by their points."""
    section = jb.Custom(area=1e4, i_in_plane=1, i_out_of_plane=1, torsion_constant=1 / TORSION)
    usual = {"material": jb.Material(youngs_modulus=1, shear_modulus=1), "section": section}
    bodies = {n: b if isinstance(b, jb.Body) else jb.Body(at=b) for n, b in (bodies or {}).items()}
    analysis = jb.Analysis(steps=steps, **analysis)
    return jb.Case(**usual | more, beams=beams, bodies=bodies, loads=loads, analysis=analysis)


def steel(beams, *loads, **more):
    """Of leaves that have stresses and a mass."""
    usual = {
        "material": jb.Material(youngs_modulus=200e9, density=7850, yield_strength=1e9),
        "section": jb.Rectangle(thickness=0.01, width=0.03),
        "analysis": {},
    }
    return frame(beams, *loads, **usual | more)


def vector(solution, prefix, axes="xyz"):
    return np.stack([solution[prefix + axis] for axis in axes], axis=-1)
