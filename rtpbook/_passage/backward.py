"""The backward equations by collocation: a linear system on a mesh that adapts."""

from dataclasses import replace

import numpy as np

from .._checks import Array
from .._numerics import limits
from .._numerics.fitting import refined, worst
from .._numerics.limits import EIGHT_DIGITS, MOST_ROUNDS, SAFETY, SLACK, TIGHT
from .._numerics.linear import dense
from .._numerics.panels import AREAS, DEGREE, Panels, by_node, by_panel, likely_error
from .._steady.collocation.adapt import FULL_MESH
from .._steady.collocation.collocated import Collocated
from .._steady.collocation.ends import ClockTable
from .._steady.collocation.integrals import RunIntegrals
from .._steady.collocation.layout import STEEP_WIDTH
from .._steady.collocation.mesh import Mesh
from .._steady.collocation.way_back import WayBack
from ..runs._law import G
from ..runs._summaries import time_before
from ..traps._clock import FAR
from .crossings import landing, log_waits

_KINKY_GOAL = limits.SIX_DIGITS / SAFETY  # a train of kinks makes digits dear
_RARE = 100  # runs for each crossing, above which the identity is imposed
_NARROWEST = limits.TEN_DIGITS / SLACK  # a panel that is not cut again
_AVERAGED = SAFETY * SLACK  # by which integrating a polynomial reduces its error


def log_times(
    steady: Collocated, d: int, target: float, starts: Array, onward: bool
) -> tuple[Array, float]:
    """Return ln T from each start, and its error. Solve, cut panels, and repeat."""
    model = steady.model
    barriers = np.sort(d * model.landscape.barriers)
    barriers = barriers[barriers < target - _NARROWEST]
    # Add the target, and room for a start that is further back than the particle goes.
    joins = d * steady.mesh.joins[::d]
    joins = joins[np.abs(joins - target) > _NARROWEST]
    behind = np.arange(joins[0], -FAR - STEEP_WIDTH, -STEEP_WIDTH)
    joins = np.union1d(joins, [target, *behind])
    # T has a kink at the target, and one jump of g short of it.
    clock, law = model.clocks[d], model.laws[d]
    readings = clock.time(target) - np.r_[law.shortest, law.longest, law.breaks]
    short = clock.place(np.log(readings[readings > 0]))
    kinks = np.r_[target, short, d * steady.mesh.kinks]
    goal = _KINKY_GOAL if model.laws.cut_off or steady.mesh.rough else EIGHT_DIGITS
    for _ in range(MOST_ROUNDS):
        system = Backward(steady, replace(steady.mesh, joins=d * joins[::d]), d, target)
        logs, need = system.solve(barriers, starts, onward)
        room = FULL_MESH - need.size
        if not (marked := worst(need, above=goal, most=room)).any():
            break
        finer = refined(system.joins, marked, need / goal, room, kinks)
        joins = np.union1d(joins, finer)
    return logs, float(need.max())


class Backward:
    """The linear system on one mesh. Its unknowns are T_on and T_back at the nodes.

    T may be far beyond the largest float, so each is divided by exp(`scale`), a rough
    guess: the longest wait for a crossing between that node and the target.
    """

    def __init__(self, steady: Collocated, mesh: Mesh, d: int, target: float) -> None:
        self.steady, self.mesh, self.d, self.laws = steady, mesh, d, mesh.model.laws
        self.target, self.last = target, mesh.node(target, d)
        self.panels = self.last // DEGREE
        self.joins = mesh.clocks[d].joins[: self.panels + 1]
        self.z = by_node(mesh.clocks[d].points)[: self.last + 1]
        self.log_wait = log_waits(steady, d, self.joins)
        waits = np.fmax(self.log_wait, np.log(mesh.model.tau))
        longest = np.maximum.accumulate(waits[::-1])[::-1]
        self.scale = np.interp(self.z, self.joins, longest)

    def _kernel(self, lane: int) -> Array:
        """Return the matrix that averages T over the ends of one direction's runs."""
        turn = -1 if lane == self.d else 1  # a way back leads toward lower z
        own = slice(self.panels) if lane == self.d else slice(-self.panels, None)
        whole = self.mesh.clocks[lane]
        table = Panels(turn * self.joins[::turn], whole.values[own][::-1, ::-1])
        clock = ClockTable(table, whole.end)
        way = WayBack(self.laws[lane], clock, clock, np.zeros(self.panels))
        scale, node = self.scale[::turn], np.arange(self.z.size)
        integrals = RunIntegrals(way, node, np.append(scale, 0), TIGHT)
        totals = np.exp(integrals.logs[G] + scale[integrals.reference] - scale)
        matrix = dense(integrals.derivatives(G, node), node.size, node.size + 1)
        matrix = totals[:, None] * matrix[:, :-1]
        if lane != self.d:  # runs that leave the mesh end on the edge, to rounding
            to_end = way.time(node, way.w[0] - way.w[:, None])[:, 0]
            matrix[:, 0] += np.exp(self.laws[lane].log_S(to_end) + scale[0] - scale)
        return matrix[::turn, ::turn]

    def _mean_over_crossings(self, lane: int, cut: int) -> tuple[Array, Array]:
        """Return the row that averages T over runs that cross a node, and its error."""
        row, error, n = np.zeros(self.z.size), np.zeros(self.panels), self.mesh.z.size
        if lane == self.d and cut == self.last:
            return row, error  # they have arrived
        first, last = (cut, self.last) if lane == self.d else (n - 1 - cut, n - 1)
        log_density, further = landing(self.steady, self.mesh, lane, first, last)
        own = slice(cut // DEGREE, None)
        if lane != self.d:
            own, log_density = slice(cut // DEGREE), log_density[::-1, ::-1]
            row[0] = np.exp(further + self.scale[0] - self.scale[cut])
        widths = np.diff(self.joins)[own, None]
        rise = by_panel(self.scale)[own] - self.scale[cut]
        scaled = np.exp(log_density + rise) * widths
        np.add.at(row, by_panel(np.arange(row.size))[own], scaled * AREAS)
        error[own] = likely_error(scaled) / _AVERAGED
        total = np.sum(np.exp(log_density) * widths * AREAS) + np.exp(further)
        return row / total, error

    def solve(self, barriers: Array, starts: Array, onward: bool) -> tuple[Array, ...]:
        """Return ln T at the starts, and the relative error that each panel causes."""
        d, n, log_rare = self.d, self.z.size, np.log(_RARE * self.mesh.model.tau)
        rare = [self.mesh.node(c, d) for c in [*barriers, self.target]]
        rare = [node for node in rare if self.log_wait[node // DEGREE] > log_rare]
        system, right = np.eye(2 * n + len(rare)), np.zeros(2 * n + len(rare))
        on, back = slice(n), slice(n, 2 * n)
        system[on, back], system[back, on] = -self._kernel(d), -self._kernel(-d)
        w = by_node(self.mesh.clocks[d].values)[:n]
        to_target = self.mesh.clocks[d].between(w, w[-1] - w)
        right[on] = time_before(self.laws[d], to_target) * np.exp(-self.scale)
        right[back] = self.laws[-d].mean * np.exp(-self.scale)

        crossing_error = np.zeros(self.panels)
        region = np.tile(np.searchsorted(rare, np.arange(n), side="right"), 2)
        for k, cut in enumerate(rare):
            # Like λ, one more unknown, truly 0, takes up the error in each region.
            system[: 2 * n, 2 * n + k] = region == k
            inward, error = self._mean_over_crossings(-d, cut)
            outward, more = self._mean_over_crossings(d, cut)
            system[2 * n + k] = np.r_[inward, -outward, np.zeros(len(rare))]
            right[2 * n + k] = np.exp(self.log_wait[cut // DEGREE] - self.scale[cut])
            crossing_error += error + more
        solution = np.linalg.solve(system, right)

        T_on, T_back = by_panel(solution[on]), by_panel(solution[back])
        wanted = Panels(self.joins, T_on if onward else T_back)
        values, panel = wanted(starts), wanted.panel(starts)
        need = self._need(T_on, T_back, crossing_error)
        np.maximum.at(need, panel, likely_error(wanted.values)[panel] / np.abs(values))

        def log_T(z: Array) -> Array:
            return np.log(wanted(z)) + np.interp(z, self.z, self.scale)

        if self.mesh.rough:  # the smoothed clock puts each start a little out of place
            moved = self.mesh.model.clocks[d].unlogit(self.mesh.clocks[d](starts))
            np.maximum.at(need, panel, np.abs(log_T(moved) - log_T(starts)))
        return log_T(starts), need * (wanted.widths > _NARROWEST)

    def _need(self, T_on: Array, T_back: Array, crossing_error: Array) -> Array:
        """Return each panel's error. One far shorter than a run is seldom landed in."""
        clock = self.mesh.model.clocks[self.d]
        run = self.laws[self.d].mean * np.exp(-clock.log_pace(self.joins[1:]))
        share = np.minimum(1, SAFETY * np.diff(self.joins) / np.minimum(run, 1))
        rough = np.maximum(likely_error(T_on), likely_error(T_back)) * share
        error = np.maximum(rough, crossing_error * np.ptp(T_on, axis=1))
        return error / np.abs(T_back).min(axis=1)
