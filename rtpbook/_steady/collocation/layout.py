"""Lay out the first mesh: where it ends, and where it must have joins.

Cutting panels later finds whatever the first solution shows to be rough. So this needs
only the places that cutting would find too slowly or not at all:

1. the two ends, beyond which the equations are not needed or do not hold;
2. the kinks of the force, those that the law's jumps put in ψ, and the barriers;
3. panels that shrink toward each place where ψ falls to -inf, and toward a wall;
4. whatever more it takes to resolve the two clocks.
"""

import numpy as np

from ..._checks import Array
from ..._landscape import furthest
from ..._model import Model
from ..._numerics.fitting import spaced
from ..._numerics.limits import HAIR, MOST_KINKS, NARROW, SIX_DIGITS, UNDERFLOW
from ..._numerics.panels import by_node, nodes
from ...runs._law import RunTimes
from ...traps._clock import FAR
from .ends import ends_ahead
from .guess import Guess
from .mesh import Mesh, mirrored, resolve_clocks
from .newton import NoConvergence

DEEP = 1e6  # a fall in ln I past which the mesh may stop short of the edge
_FAR_END, _FURTHEST = 32.0, 300.0  # in z: well past the last float; near underflow
# If G(t) goes as t**k, we go out to z = 15/k at least. A run that is too short to leave
# the ghost panel then has the chance exp(-2kz), or exp(-30).
_FAR_POWER = 15.0
_GHOST_WIDTH = 1.0
_MARGIN = HAIR  # of a mean run: the closest that we come to an end of a law
_WIDEST_MARGIN, _CYCLES = 0.03, 20.0  # see `_margin`; found by trial
_GRADING = 6.0  # the ratio of neighbouring panels' distances from a singular point
_STEEPEST = 3.0  # the change in ln g, over a relative step _MARGIN, that we can follow
_CLOCK_PANELS = 60  # to spend on the clocks; if that is too few, the force is rough
_LOOSE_PANELS = 24  # to spend on the clocks of that, for six digits

# For a smooth problem these joins are nearly enough. Near the middle they are closer.
_INNER = np.array([0, 0.5, 1.1, 2, 3.2, 5])
_OUTER = np.array([9, 64, 128])  # if the current never falls far; ψ is then straight
STEEP_WIDTH = 2.5  # where it falls as -exp(2z), a panel so wide gives ten digits
_GUESSED = mirrored(np.r_[_INNER, 7, 9.5, 13.5, FAR])  # panels to find the far ends on
_CLEARANCE = NARROW  # times max(2, |z|): a usual join is left out so near another


def first_mesh(model: Model, guess: Guess, tolerance: float, depth: float) -> Mesh:
    """Return a mesh with the clocks right to `tolerance`, and ln I down to -`depth`."""
    extent = _Extent(model, guess, depth)
    last, margin, ahead = extent.last, extent.margin, ends_ahead(model).items()
    kinks = _kinks(model, extent.behind, extent.span)
    outer = [(*extent.span[d], last[d] + _GHOST_WIDTH * extent.ghost[d]) for d in last]
    joins = np.unique(np.multiply(outer, [[+1], [-1]]))
    # The most important come first. One that is too near an earlier one is left out;
    # for kinks and graded joins, that is only if the two are all but the same.
    for more, clearance in [
        *((some, margin / 20) for some in kinks if some.size <= MOST_KINKS),
        (model.landscape.barriers, _MARGIN),
        *((some, margin / 200) for some in extent.graded),
        *((d * end.layers(), _CLEARANCE / 4) for d, end in ahead),
        *((d * end.shoulders(), _MARGIN) for d, end in ahead),
        *((d * _usual(last[d]), _CLEARANCE) for d in last),
        (_bulk(model) if any(guess.heavy.values()) else np.empty(0), _CLEARANCE),
    ]:
        z = more[(-last[-1] < more) & (more < last[+1])]
        joins = spaced(joins, z, clearance * np.maximum(2, np.abs(z)))
    known = np.concatenate(kinks)
    known = known[(known > margin - last[-1]) & (known < last[+1] - margin)]
    finer, resolved = resolve_clocks(model, joins, known, tolerance, _CLOCK_PANELS)
    if not resolved:
        finer, _ = resolve_clocks(model, joins, known, SIX_DIGITS, _LOOSE_PANELS)
    joins = mirrored(finer) if model.symmetric else finer
    return Mesh(model, joins, extent.span, extent.ghost, known, rough=not resolved)


class _Extent:
    """Where the mesh ends. All but `graded` are by direction, and face that way.

    Attributes
    ----------
    ghost
        Whether runs can get to the edge, so that a ghost panel must stand for the rest.
    last
        The z at which the equations stop.
    behind
        Where the longest runs start: the middle of the ghost behind, if there is one.
    span
        The first and the last z at which a run can end.
    graded
        Edges that shrink toward each place where ψ falls to -inf.
    """

    def __init__(self, model: Model, guess: Guess, depth: float) -> None:
        margin = self.margin = _margin(model)
        ghost = self.ghost = {d: reach > FAR for d, reach in model.reach.items()}
        soonest = {d: _soonest(law, margin, ghost[-d]) for d, law in model.laws.items()}
        last, log_current = {}, guess.log_current(_GUESSED)
        for d, law in model.laws.items():
            if ghost[d]:
                last[d] = _far_end(model, d, log_current[::d], depth)
            else:
                longest = law.longest - margin * law.mean
                shortest = model.laws[-d].shortest + soonest[-d]
                last[d] = furthest(model.clocks, d, longest, shortest)
        if model.symmetric:
            last[-1] = last[+1]

        self.last, self.span, self.graded = last, {}, []
        self.behind = {d: -last[-d] - ghost[-d] * _GHOST_WIDTH / 2 for d in last}
        for d, law in model.laws.items():
            times = law.shortest + _graded(soonest[d], law.mean)
            soon = model.clocks[d].advance(self.behind[d], times)
            self.span[d] = (max(-last[-d], soon[0]), last[d])
            if self.span[d][0] >= last[d]:
                raise NoConvergence
            if law.shortest > 0:
                self.graded.append(d * soon)
            if not ghost[d]:
                gaps = _graded(margin, 1)[1:] * sum(last.values())
                self.graded.append(d * (last[d] - gaps))


def _usual(last: float) -> Array:
    """Return the usual joins from the middle to one end of the mesh."""
    if last > FAR:
        return np.append(_INNER, _OUTER)
    panels = max(int(np.ceil((last - _INNER[-1]) / STEEP_WIDTH)), 1)
    return np.append(_INNER, np.linspace(_INNER[-1], last, panels + 1))


def _bulk(model: Model) -> Array:
    """Return the rims of the bulk in each well, where a heavy tail takes over."""
    land = model.landscape
    width = np.sqrt(land.stride)
    rims = [-width, width] if width < _INNER[1] else []
    return np.add.outer(land.wells, rims).ravel()


def _margin(model: Model) -> float:
    """Return the share of their means by which to narrow the laws' ranges.

    ψ is -inf at the ends of its range, so the mesh stops just short. Where the support
    itself ends early, short runs need many extreme cycles to get near that end. A much
    wider margin then leaves out only a probability far too small to matter.
    """
    if min(model.reach.values()) > FAR:
        return _MARGIN
    ranges = [(law.longest - law.shortest) / law.mean for law in model.laws.values()]
    margin = np.exp(-_CYCLES * np.sqrt(model.landscape.stride))
    return float(np.clip(margin, _MARGIN, _WIDEST_MARGIN * min(*ranges, 1)))


def _far_end(model: Model, d: int, log_current: Array, depth: float) -> float:
    """Return where to end the mesh on a side where the support goes on.

    If the guessed current falls very far, that is where it has fallen by `depth`. If
    not, it is so far out that even the shortest runs back leave the ghost panel behind.
    """
    z = by_node(nodes(_GUESSED[:-1], _GUESSED[1:]))
    outer = z >= np.max(d * model.landscape.wells)
    fall = np.maximum.accumulate(log_current.max() - log_current[outer])
    if fall[-1] > DEEP:
        return float(np.interp(np.log(depth), np.log1p(fall), z[outer]))
    one_run = float(model.clocks[d].advance(-np.inf, model.laws[d].shortest))
    far = max(_FAR_END, _FAR_POWER / model.laws[-d].powers[0])
    return min(far + max(one_run, 0), _FURTHEST)


def _soonest(law: RunTimes, margin: float, goes_on: bool) -> float:
    """Return the least time past its shortest for which we let a run last.

    For a law that starts late, that is the margin or more. We also leave out runs for
    which g rises so steeply that the rounding of t would spoil it, as exp(-1/t) does.
    Unless the support `goes_on` behind, we leave out those for which g underflows.
    """
    past = law.mean * np.geomspace(margin if law.shortest else np.exp(-4 * FAR), 1, 200)
    log_g = law.log_g(law.shortest + past)
    rare = law.log_g((law.shortest + past) * (1 + _MARGIN)) - log_g > _STEEPEST
    rare |= (log_g < UNDERFLOW) & (not goes_on)
    return float(past[np.argmin(rare)]) if law.shortest or rare[0] else 0.0


def _graded(first: float, last: float) -> Array:
    """Return distances that grow by a fixed ratio from `first` toward `last`."""
    steps = np.log(last / first) / np.log(_GRADING) if first else 1
    return first * _GRADING ** np.arange(max(steps, 1))


def _kinks(
    model: Model, behind: dict[int, float], span: dict[int, tuple[float, float]]
) -> list[Array]:
    """Return the kinks in ψ that come from the force, and from each law.

    The starts of runs give out at two places: the edge behind, and the first end of the
    other direction. Each jump in g shows in ψ one such run away from those.
    """
    kinks = [model.clocks[+1].kinks]
    for d, law in model.laws.items():
        starts = np.array([[behind[d]], [-span[-d][0]]])
        for times in (np.array([0, law.shortest, law.longest]), law.breaks):
            ends = model.clocks[d].advance(starts, times[times < np.inf])
            kinks.append(d * ends.ravel())
    return kinks
