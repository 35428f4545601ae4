"""Newton's method for the collocation equations (chapter 11)."""

from collections.abc import Callable

import numpy as np

from ..._checks import Array
from ..._numerics.limits import FOUR_DIGITS, MINOR, SAFETY, SIX_DIGITS, SLACK, TIGHT
from ..._numerics.linear import solver
from .equations import Equations, Integrals

# The *size* of a step is its largest change in ψ, over max(1, ψ's fall from its peak).
_MOST_STEPS = 30  # from a fair guess it takes fewer than ten
_LONGEST = 1.5  # a longer step is cut down to this size: the logs bend beyond it
_HOPELESS = 1e5  # a step of this size means a singular Jacobian
_CLOSE = 0.02  # below this size the old Jacobian will do, while it gains a digit a step
_DONE = SAFETY * SLACK  # times the tolerance: the next step would be far below it
_NOISE = SIX_DIGITS  # a size below which a step that fails to halve is only rounding
# The *bend* is how far ψ has moved within a piece since its points were chosen.
_BENT = 3.0  # past this the points must be chosen again
_SETTLED = 8  # steps from a coarser solution; a bend after so many means it is astray
_LOST = 20.0  # past this ψ is still far off
_LOOSELY = FOUR_DIGITS  # the tolerance of the integrals until then
_SWEEPS = 10  # enough to mend a guess that is wrong within a few runs of an end


class NoConvergence(ArithmeticError):
    """The collocation has no answer to offer."""


def newton(
    equations: Equations, x: Array, tolerance: float, from_guess: bool
) -> tuple[Array, Integrals]:
    """Solve the equations, starting from x. Return the answer and its integrals."""
    pin = _peak(equations, x)
    # The errors of the integrals add up over the runs that it takes to cross a well.
    finely = tolerance * np.clip(equations.mesh.model.landscape.stride, MINOR, 1)
    integrals, loose = equations.integrals(x, finely), False
    solve: Callable[[Array], Array] | None = None  # with the last Jacobian
    previous = np.inf
    for steps in range(_MOST_STEPS):
        residual = equations.residual(x, integrals)
        solve = solve or solver(equations.jacobian(integrals, pin), x.size)
        step = -solve(residual)
        depth = np.maximum(np.abs(x - x[pin]), np.abs(residual))
        size = np.max(np.abs(step) / np.maximum(1, depth))
        if not size < _HOPELESS:
            break
        x = x + step * min(1, _LONGEST / size)
        bend = max(each.update(x[equations.source[d]]) for d, each in integrals.items())
        if bend > _BENT and steps >= _SETTLED and not from_guess:
            break
        if bend > _BENT or loose:
            # Loose integrals cannot see a smaller step than their own error.
            loose, solve = bend > _LOST and size > _LOOSELY, None
            integrals = equations.integrals(x, _LOOSELY if loose else finely)
        elif size < _DONE * tolerance or previous / 2 < size < _NOISE:
            return x, integrals
        elif size > min(_CLOSE, previous / 10):
            solve = None
        previous = size
    raise NoConvergence


def _peak(equations: Equations, x: Array) -> int:
    ends = equations.ends[+1]
    return int(ends[np.argmax(x[ends])])


def linear_step(equations: Equations, x: Array) -> Array:
    """Mend a guess by solving for the factor exp(ψ - guess), in which all is linear.

    Newton's first steps make λ as large as the guess's error. That ruins ψ wherever it
    changes by less in a run, as it does in a wide box. Here λ stays at 0; but the
    factor must be close enough to 1 for the panels to hold it.
    """
    integrals = equations.integrals(x, TIGHT)
    gains = np.exp(-equations.residual(x, integrals))
    jacobian = equations.jacobian(integrals, _peak(equations, x), gains)
    changes = solver(jacobian, x.size)(gains - 1)
    psi, lifts = {}, {}
    for d in equations.directions:
        old, change = equations.psi(x, d), equations.psi(changes, d)
        end = equations.ends[d][-1]
        change[-1] += change[end]  # the factor in the ghost panel
        logs = np.log(np.maximum(1 + change, TIGHT))
        psi[d], lifts[d] = old[:-1] + logs[:-1], old[-1] + logs[-1] - logs[end]
    return equations.pack(psi, lifts)


def sweeps(equations: Equations, x: Array) -> Array:
    """Mend a guess by putting ψ through its own integrals, which is slow but steady."""
    x = x.copy()
    for d in equations.directions * _SWEEPS:
        rows = equations.first[d] + equations.ends[d]
        x[rows] -= equations.residual(x, equations.integrals(x, _LOOSELY))[rows]
    psi = {d: equations.psi(x, d)[:-1] for d in equations.directions}
    return equations.pack(psi, {d: equations.psi(x, d)[-1] for d in psi})
