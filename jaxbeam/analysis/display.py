"""How the results of a solve, a design, a sensitivity and a study show themselves."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def _views() -> Any:
    """That module knows every kind of result, and so can be imported only after them all."""
    return import_module("jaxbeam.report.notebook")


class Displayable:
    """A result that can be drawn, tabulated, and shown in a notebook."""

    def plot(self) -> "Figure":
        """Draw the result, as the command does in `report.png`.

        Returns:
            A figure of Matplotlib. It shows itself in a notebook; elsewhere use its `savefig`.

        Example:
            >>> jb.solve(leaf).plot().savefig("leaf.png")
        """
        return _views().figure_of(self)

    def to_pandas(self) -> "DataFrame":
        """Tabulate the result.

        Returns:
            A table of pandas in SI and radians, with the rows that the result's class describes.

        Example:
            >>> jb.solve(leaf).to_pandas().to_csv("leaf.csv")
        """
        return _views().frame_of(self)

    def _repr_html_(self) -> str | None:
        return _views().html_of(self)
