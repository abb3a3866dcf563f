"""jaxbeam's centerline through points, in CasADi, with the points as symbols."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

from experiments.benchmarks import casadi_rod as rod
from experiments.benchmarks.peer_casadi import casadi


class Spline:
    """The not-a-knot cubic through the points, with their distances as its parameter."""

    def __init__(self, points: Any) -> None:
        sides = casadi.diff(points)
        widths = casadi.sqrt(casadi.sum2(sides**2))
        secants, count = sides / casadi.repmat(widths, 1, 2), points.size1()
        # For the second derivatives. Those on the ends follow from the two beside them.
        spread, system = casadi.SX(count, count - 2), casadi.SX(count - 2, count)
        for row in range(count - 2):
            before, after = widths[row], widths[row + 1]
            system[row, row : row + 3] = casadi.horzcat(before, 2 * (before + after), after)
            spread[row + 1, row] = 1
        first, last = widths[0] / widths[1], widths[-1] / widths[-2]
        spread[0, :2] = casadi.horzcat(1 + first, -first)
        spread[-1, -2:] = casadi.horzcat(-last, 1 + last)
        bends = spread @ casadi.solve(system @ spread, 6 * casadi.diff(secants))

        self.widths, self.knots = widths, casadi.cumsum(casadi.vertcat(0, widths))
        wide = casadi.repmat(widths, 1, 2)
        slopes = secants - wide * (2 * bends[:-1, :] + bends[1:, :]) / 6
        self.pieces = casadi.horzcat(
            self.knots[:-1], slopes, bends[:-1, :], casadi.diff(bends) / wide
        )

    def derivatives(self, t: Any, piece: int | None = None) -> tuple[Any, Any]:
        row = self.pieces[piece or 0, :]
        if piece is None:
            for index in range(1, self.pieces.size1()):
                row = casadi.if_else(t >= self.knots[index], self.pieces[index, :], row)
        t = t - row[0]
        return row[1:3] + t * (row[3:5] + t / 2 * row[5:]), row[3:5] + t * row[5:]

    def speed(self, t: Any, piece: int | None = None) -> Any:
        return casadi.norm_2(self.derivatives(t, piece)[0])

    def place(self, t: Any, thickness: Any, piece: int | None = None) -> rod.Place:
        velocity, bend = self.derivatives(t, piece)
        cross = velocity[0] * bend[1] - velocity[1] * bend[0]
        heading = casadi.atan2(velocity[1], velocity[0])
        return rod.Place(heading, cross / casadi.norm_2(velocity) ** 3, thickness)

    def ways(self) -> Any:
        """The length up to each knot."""
        nodes, weights = leggauss(5)
        lengths = []
        for piece in range(self.pieces.size1()):
            half = self.widths[piece] / 2
            speeds = (self.speed(self.knots[piece] + half * (1 + node), piece) for node in nodes)
            lengths.append(half * casadi.dot(casadi.vertcat(*speeds), weights))
        return casadi.cumsum(casadi.vertcat(0, *lengths))

    def intervals(self, length: Any, thickness: Any, steps: int) -> list[list[rod.Place]]:
        """The places from each thickness point to the next, which crowd where the blade is thin."""
        count, t, found = thickness.numel() - 1, casadi.SX(0), []
        shares, step = np.linspace(0, 1, 2 * steps + 1), length / (count * steps)
        for low, high in pairwise(casadi.vertsplit(thickness)):
            ratio = casadi.sqrt(low / high)
            blends = 1 + shares * (ratio - 1)
            paces, thicknesses = ratio / blends**2, low + (high - low) * shares * ratio / blends
            parameters = [t]
            for i in range(0, 2 * steps, 2):  # RK4, with Hermite's cubic for the middle
                first = paces[i] / self.speed(t)
                second = paces[i + 1] / self.speed(t + step / 2 * first)
                third = paces[i + 1] / self.speed(t + step / 2 * second)
                fourth = paces[i + 2] / self.speed(t + step * third)
                end = t + step / 6 * (first + fourth + 2 * (second + third))
                last = paces[i + 2] / self.speed(end)
                parameters += [(t + end) / 2 + step / 8 * (first - last), t := end]
            found.append(
                [
                    self.place(own, thicknesses[i])._replace(pace=paces[i])
                    for i, own in enumerate(parameters)
                ]
            )
        return found
