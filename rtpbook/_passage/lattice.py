"""The places that runs of a few fixed durations can reach.

Where the speeds are constant and the durations are multiples of one step, as the frames
of a film make them, those places form a lattice. An even grid smears it out, however
fine, and so moves the target by up to half a step. A grid of the places themselves does
not; and if there are only so many of them, it is exact.
"""

import numpy as np

from .._checks import Array
from .._model import Model
from .._numerics.limits import TEN_DIGITS

SAME = TEN_DIGITS  # of a clock's reading: two places that differ only by rounding


def reachable(
    model: Model, d: int, cells: Array, start: float, onward: bool, most: int
) -> tuple[Array, bool] | None:
    """Follow every sequence of runs, keeping the first end that falls in each cell.

    Both laws have atoms. All faces d, and the last of the `cells` ends at the target.
    Return those ends, and whether every other end fell on one of them; or None, if one
    direction's runs end in more than `most` cells.
    """
    laws = model.laws
    marks = {way: model.clocks[way * d].time(way * cells[::way]) for way in (+1, -1)}
    kept = {way: np.full(cells.size + 1, np.nan) for way in (+1, -1)}  # as readings
    found: list[Array] = []
    way, z, closed = +1 if onward else -1, np.array([start]), True
    while z.size:
        clock, atoms = model.clocks[way * d], laws[way * d].atoms
        assert atoms
        u = np.minimum(np.add.outer(clock.time(way * z), atoms[0]).ravel(), clock.total)
        u = u[u < marks[way][-1] * (1 - SAME)] if way > 0 else u  # the rest arrive
        cell = np.searchsorted(marks[way], u * (1 + SAME))
        new, first = np.unique(cell, return_index=True)
        first = first[np.isnan(kept[way][new])]
        kept[way][cell[first]] = u[first]
        closed &= bool(np.all(np.abs(kept[way][cell] - u) <= SAME * u))
        if sum(ends.size for ends in found[-2::-2]) + first.size > most:
            return None
        z = np.clip(way * clock.place(np.log(u[first])), cells[0], cells[-1])
        found.append(z)
        way = -way
    z = np.unique(np.concatenate([cells[[0, -1]], *found]))
    return z[np.diff(np.tanh(z), append=np.inf) > SAME], closed
