"""The units of an exported file."""

from typing import NamedTuple


class UnitSystem(NamedTuple):
    metres: float
    newtons: float
    names: str


UNIT_SYSTEMS = {
    "mm": UnitSystem(1e-3, 1.0, "mm, N, MPa"),
    "in": UnitSystem(0.0254, 4.4482216152605, "in, lbf, psi"),
}


class FileUnits(NamedTuple):
    """`length` and `force` turn the numbers of a case into those of the file."""

    length: float
    force: float
    unit: str
    description: str

    @classmethod
    def of(cls, unit: str, consistent: bool) -> "FileUnits":
        if consistent:
            return cls(1.0, 1.0, unit, f"those of the case file, with lengths taken as {unit}")
        system = UNIT_SYSTEMS[unit]
        return cls(1 / system.metres, 1 / system.newtons, unit, system.names)

    @property
    def micrometre(self) -> float:
        return 1e-6 / UNIT_SYSTEMS[self.unit].metres

    @property
    def moment(self) -> float:
        return self.force * self.length

    @property
    def mass(self) -> float:
        """With the second as the unit of time."""
        return self.force / self.length

    @property
    def stress(self) -> float:
        return self.force / self.length**2
