"""The same beams in OpenSees, as chains of corotational elements."""

import numpy as np

from experiments.papers.paper_cases import PlainBeam

try:
    import openseespy.opensees as ops
except (ImportError, RuntimeError):  # it raises the latter where its binary does not load
    ops = None

MISSING = "OpenSeesPy is not installed or does not load (Debian needs libblas3 and liblapack3)"
AXIAL_STIFFNESS = 1e8  # EA L² / EI: the paper's beam does not stretch
INCREMENTS = 40


def tip_motion(beam: PlainBeam, steps: int) -> np.ndarray:
    """ux/L, uy/L and the rotation of the end, from no load to the whole in equal steps."""
    assert INCREMENTS % steps == 0
    tip = beam.stiffness.size
    ops.wipe()
    # The planar transformation fails once an element has made a half turn; the spatial one goes on.
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    for node in range(tip + 1):
        ops.node(node, node / tip, 0.0, 0.0)
        held = (1, 1, not beam.pinned) if node == 0 else (0, node == tip and beam.sliding, 0)
        ops.fix(node, held[0], int(held[1]), 1, 1, 1, int(held[2]))
    ops.geomTransf("Corotational", 1, 0.0, 0.0, 1.0)
    for node, stiffness in enumerate(beam.stiffness):
        section = AXIAL_STIFFNESS, 1.0, 1.0, 1.0, 1.0, stiffness  # A, E, G, J, Iy, Iz
        ops.element("elasticBeamColumn", node, node, node + 1, *section, 1)

    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    # Loads on the elements would turn with them; these keep their direction.
    for node, force in enumerate(np.convolve(beam.line_load / tip, [0.5, 0.5])):
        ops.load(node, 0.0, force, 0.0, 0.0, 0.0, 0.0)
    ops.load(tip, 0.0, beam.force, 0.0, 0.0, 0.0, beam.moment)

    ops.system("BandGeneral")
    ops.numberer("Plain")
    ops.constraints("Plain")
    ops.test("NormDispIncr", 1e-9, 50)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1 / INCREMENTS)
    ops.analysis("Static")
    rows = [ops.nodeDisp(tip)]
    for step in range(steps):
        if ops.analyze(INCREMENTS // steps) != 0:
            raise RuntimeError(f"OpenSees found no equilibrium in step {step + 1} of {steps}.")
        rows.append(ops.nodeDisp(tip))
    return np.array(rows)[:, [0, 1, 5]]
