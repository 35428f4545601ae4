"""The backward equations in bins, for laws that are too rough for collocation."""

import numpy as np

from .._checks import Array
from .._model import Model
from .._numerics.markov import cost_to_last
from .._numerics.panels import chunks
from .._steady.shared_bins import graded_grid, shared_delta_G
from ..runs._summaries import time_before
from .lattice import SAME, reachable

_BINS = 1000  # for about three digits, in a fraction of a second
_OTHER_BINS = (700, 500)  # errors swing with the grid, so one comparison may miss them
_LATTICE = 2000  # the most places of an exact lattice
_CELLS = 30_000  # fine enough to tell those places apart
_BUDGET = 2e7  # a few seconds, in places squared
_OVERHEAD = 150  # the cost of the search, in places
_SAFETY = 2  # times the difference that clusters make, whose own places are unsure


def log_times(
    model: Model, d: int, target: float, starts: Array, onward: bool
) -> tuple[Array, float]:
    """Return ln T from each start, and its largest error."""
    furthest = -float(model.clocks[-d].advance(-starts.min(), model.laws[-d].longest))
    first, last = (d * np.array([min(-model.reach[-d], furthest), target]))[::d]
    cells, fine, *others = (
        d * graded_grid(model.basin, first, last, bins)[::d]
        for bins in (_CELLS, _BINS, *_OTHER_BINS)
    )
    logs, exact = np.full(starts.size, np.nan), np.zeros(starts.size, dtype=bool)
    budget = _BUDGET
    # With more atoms than bins, any lattice is finer than the grid.
    few = all(law.atoms and law.atoms[0].size <= _BINS for law in model.laws.values())
    for k, start in enumerate(starts if few else []):  # each has a lattice of its own
        places = None
        if exact[:k].all():  # this search fails slowly, so let it fail only once
            places = reachable(model, d, cells, start, onward, _LATTICE)
        if not (places and places[1]):  # they may still cluster, and leave gaps
            places = reachable(model, d, fine, start, onward, _BINS // 2)
        if not places or (budget := budget - (places[0].size + _OVERHEAD) ** 2) < 0:
            break
        z, exact[k] = places
        logs[k] = _on_grid(model, d, z, starts[k : k + 1], onward)[0]
    if exact.all():
        return logs, 0.0
    smooth = _on_grid(model, d, fine, starts, onward)
    errors = _SAFETY * np.abs(logs - smooth)
    errors[np.isnan(logs)] = np.nan_to_num(errors).max()  # judged by the other starts
    for z in others:
        errors = np.maximum(errors, abs(_on_grid(model, d, z, starts, onward) - smooth))
    return np.where(exact, logs, smooth), float(errors[~exact].max())


def _on_grid(model: Model, d: int, z: Array, starts: Array, onward: bool) -> Array:
    """Return ln T from each start, on a grid z that ends at the target.

    A run on and a run back make one step of a Markov chain that ends on arrival. One
    solution gives T_on on the grid, and a first run leads there from any start.
    """
    on, back = model.laws[d], model.laws[-d]
    u, u_back = model.clocks[d].time(z), model.clocks[-d].time(-z[::-1])

    def run_on(y: Array) -> tuple[Array, Array, Array]:
        """Return where a run ends, if it arrives, and its time with the run back."""
        t = u - model.clocks[d].time(y)[:, None]
        # A run that ends on the target, but for rounding, arrives.
        needed = np.maximum(t[:, -1] - SAME * u[-1], 0)
        lands, arrives = shared_delta_G(on, t), on.S(needed)
        arrives[t[:, -1] <= 0] = 1
        lands[:, -1] = np.maximum(lands[:, -1] - arrives, 0)
        return lands, arrives, time_before(on, t[:, -1]) + (1 - arrives) * back.mean

    def run_back(y: Array) -> Array:
        t = u_back - model.clocks[-d].time(-y)[:, None]
        return shared_delta_G(back, t)[:, ::-1]

    (lands, arrives, cost), returns = run_on(z), run_back(z)
    chain = np.block([[lands @ returns, arrives[:, None]], [np.zeros(z.size + 1)]])
    T_on = cost_to_last(chain, cost)
    after_back = returns @ T_on

    def from_starts(y: Array) -> Array:
        if not onward:
            return back.mean + run_back(y) @ T_on
        lands, _, cost = run_on(y)
        return cost + lands @ after_back

    return np.log(np.concatenate([from_starts(starts[k]) for k in chunks(starts.size)]))


def first_try(model: Model, d: int, target: float, start: float, onward: bool) -> float:
    """Return T for a target beyond the steady state's reach.

    It is finite only if the first run toward the target is sure to arrive.
    """
    on, back = model.laws[d], model.laws[-d]
    t = np.zeros(1) if onward else np.linspace(0, min(back.longest, 1e300), 100_001)
    u = model.clocks[d].time(np.append(target, -model.clocks[-d].advance(-start, t)))
    needed = u[0] - u[1:]  # after a first run back of each duration
    if needed[-1] > on.shortest:
        return np.inf
    retreat = np.diff(needed) @ back.S((t[1:] + t[:-1]) / 2)
    return float(needed[0] + retreat + (0 if onward else back.mean))
