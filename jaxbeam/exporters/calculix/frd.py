"""The stresses in a .frd file of CalculiX.

They are at the nodes, and so at the surface. Those in the .dat file are at the integration points,
which lie below it.
"""

import re

import numpy as np


def stress_blocks(frd: str) -> list[str]:
    """One for each time that the stresses were written."""
    return re.findall(r"^ -4  STRESS.*?^ -3", frd, re.DOTALL | re.MULTILINE)


def von_mises(block: str) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of its nodes, and the stress at each."""
    # The columns have fixed widths, and a minus sign leaves no space between two.
    rows = [line for line in block.splitlines() if line.startswith(" -1")]
    stress = np.array([[float(row[i : i + 12]) for i in range(13, 85, 12)] for row in rows])
    normal, shear = stress[:, :3], stress[:, 3:]
    squares = (normal - np.roll(normal, 1, axis=1)) ** 2 / 2 + 3 * shear**2
    return np.array([int(row[3:13]) for row in rows]), np.sqrt(squares.sum(axis=1))
