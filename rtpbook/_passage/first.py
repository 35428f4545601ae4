"""`first_passage`: the whole law of the time to reach a target (chapter 20)."""

from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Values, durations, number, quietly, reals, sign, warn
from .._model import Laws
from .._numerics.limits import EPS, SIX_DIGITS, SLACK, TEN_DIGITS, THREE_DIGITS
from .._numerics.search import changes
from .._stored import Stored, made_by
from .._swimmer import Swimmer, as_swimmer
from .._time.arrival import Arrival, arrival
from .._time.inversion import WIDE
from ..runs._scipy import LawLike
from ..traps._circuit import TESTED
from ..traps._ring import Ring, place_of
from ..traps._trap import Trap
from .times import mean_passage_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RARE = 1e10  # mean runs: so long a wait is exponential, to more digits than we give
_SETTLED = 1e5  # mean runs: by then those that escape at once have done so


def first_passage(
    trap: Trap | Ring,
    runs: LawLike | Swimmer,
    target: float | tuple[float, float],
    start: float = 0.0,
    direction: int | None = +1,
) -> "FirstPassage":
    """Return the law of the time at which a particle first reaches a target.

    Parameters
    ----------
    trap : Trap or Ring
        The trap. It need not have a steady state.
    runs : Law, SciPy distribution or Swimmer
        The law of run times, or a swimmer whose `reversal` is not 0.
    target : float, or a pair of floats
        The point to reach, or one on each side of the start. A target on a wall
        absorbs. On a ring a single one may be reached either way round, while a pair
        lies on the unwrapped line.
    start : float
        Where the particle begins. It may lie outside the support.
    direction : {+1, -1, None}
        The direction of its first run, which is fresh. With None it has the heading and
        the age of a swimmer that has long been running, as in the first frame of a
        film; it may then be in a tumble.

    Returns
    -------
    FirstPassage
        The mean, the variance, the survival curve and the chance of each exit.

    Examples
    --------
    >>> import rtpbook as rtp
    >>> runs = rtp.runs.gamma(mean=0.5, shape=2)
    >>> passage = rtp.first_passage(rtp.traps.harmonic(), runs, target=0.6)
    >>> print(f"{passage.mean:.5f} {passage.variance:.4f} {passage.sf(5):.5f}")
    10.43716 120.0691 0.59185

    Out of a box, from the first frame of a film:

    >>> box = rtp.Trap(lambda x: 0.2, walls=(0, 1))
    >>> passage = rtp.first_passage(box, runs, (0, 1), start=0.3, direction=None)
    >>> print("{:.6f} {:.6f}".format(*passage.probabilities))
    0.470396 0.529604
    """
    swimmer, start = as_swimmer(runs, None), number("start", start)
    direction = None if direction is None else sign(direction)
    targets = reals("target", target)
    if targets.shape not in [(), (2,)] or np.isnan(targets).any():
        raise ValueError(f"target must be a position or a pair of them, not {target!r}")
    inputs = {"trap": trap, "runs": swimmer, "target": targets.tolist(), "start": start}
    passage = FirstPassage(trap, swimmer, targets, start, direction)
    return made_by(passage, "first_passage", **inputs, direction=direction)


class _Escape:
    """Plain runs to one target, for which the method in logarithms keeps its digits."""

    def __init__(self, trap: Trap, runs: Swimmer, law: Arrival, direction: int) -> None:
        self.trap, self.law, self.side = trap, law, law.kinds.index("target")
        target = law.stretch.ends[self.side]
        self.time = partial(mean_passage_time, trap, runs, target, direction=direction)

    def mean(self) -> float:
        return float(self.time(self.law.start))

    def wait(self) -> float | None:
        """Return the mean time from a well, if so long that its law is exponential.

        It must be the same from every well, or else there is more than one wait.
        """
        a, b = self.law.stretch.ends
        x = a + (b - a) * TESTED
        turns = changes(lambda x: np.asarray(self.trap.force(x) > 0), x)
        wells = turns[self.trap.force(turns - (x[1] - x[0])) > 0]
        with quietly():
            logs = self.time(wells if wells.size else x[[self.side - 1]], log=True)
            is_rare = np.log(_RARE * self.law.stretch.laws.tau) < logs.min() < np.inf
            is_one = np.ptp(logs) < SIX_DIGITS
            return float(np.exp(logs.min())) if is_rare and is_one else None


class FirstPassage(Stored):
    """The law of a first-passage time :math:`T`, as returned by `first_passage`.

    Only `first_passage` makes these: the constructor is not part of the public
    interface. Each quantity is computed when it is first asked for. If the particle
    may never arrive, then `cdf` stays below 1, and the mean is infinite.

    Warns
    -----
    AccuracyWarning
        If the mean, the variance or a chance seems to have fewer than six digits, or
        `sf` fewer than five decimals. With no noise, the limit is three for a law with
        atoms: :math:`T` then has an atom for every sequence of runs, and only that of
        the straight run is sharp.
    """

    def __init__(
        self,
        trap: Trap | Ring,
        swimmer: Swimmer,
        targets: Array,
        start: float,
        direction: int | None,
    ) -> None:
        self._laws, place = Laws(swimmer), place_of(trap)
        self._name = f"{targets.tolist()} from {start:g}, in {trap}, {self._laws}"
        with np.errstate(all="ignore"):
            self._law = law = arrival(place, self._laws, targets, start, direction)
        self._escape: _Escape | None = None
        if isinstance(law, Arrival) and isinstance(trap, Trap) and self._laws.plain:
            inside = trap.edges[0] <= start <= trap.edges[1]
            if direction and inside and sum(law.stretch.absorbs) == 1:
                self._escape = _Escape(trap, swimmer, law, direction)

    def __repr__(self) -> str:
        return f"<FirstPassage to {self._name}>"

    @cached_property
    def mean(self) -> float:
        r""":math:`\langle T \rangle`; infinite if it has no limit."""
        return self._escape.mean() if self._escape else self._law.read("mean")

    @cached_property
    def variance(self) -> float:
        """The variance of :math:`T`; infinite if it has no limit."""
        if self.mean == np.inf:
            return np.inf
        if self._wait and self._law.order > 2:
            return self.mean * (2 * self._wait - self.mean)
        return self._law.read("variance")

    @cached_property
    def probabilities(self) -> tuple[float, float]:
        """The chances of leaving on the left and on the right of the start."""
        return self._law.chances()

    @cached_property
    def _wait(self) -> float | None:
        return self._escape.wait() if self._escape else None

    def _cdf(self, t: Array) -> tuple[Array, Array]:
        """Return the cdf at finite times from 0 on, and its errors."""
        late, (values, errors) = t > _SETTLED * self._laws.tau, np.zeros((2, t.size))
        if late.any() and self._wait:
            share = min(self.mean / self._wait, 1.0) if self._wait < np.inf else 1.0
            values[late] = 1 - share - share * np.expm1(-t[late] / self._wait)
        else:
            late[:] = False
        with np.errstate(all="ignore"):
            values[~late], errors[~late] = self._law.cdf(t[~late])
        return values.clip(0, 1), errors

    def cdf(self, t: ArrayLike) -> Values:
        r"""Return the chance that :math:`T \le t`."""
        times = durations("t", t)
        values = np.where(times < 0, 0.0, np.nan)
        usual = (0 <= times) & (times < np.inf)
        each, where = np.unique(times[usual], return_inverse=True)
        found, errors = self._cdf(each)
        self._law.check("sf and cdf have an error", errors, self._law.goal, each)
        values[usual] = np.maximum.accumulate(found)[where]  # no error makes it fall
        if (times == np.inf).any():
            values[times == np.inf] = min(sum(self.probabilities), 1)
        return values[()]

    def sf(self, t: ArrayLike) -> Values:
        """Return the survival curve: the chance that :math:`T > t`."""
        return 1 - self.cdf(t)

    def ppf(self, q: ArrayLike) -> Values:
        """Return the first time at which `cdf` reaches `q`; it may be infinite."""
        shares, total = reals("q", q), sum(self.probabilities)
        times = np.where((0 <= shares) & (shares <= 1), np.inf, np.nan)
        times[shares == 0] = self._law.earliest
        usual = (0 < shares) & (shares < total * (1 - TEN_DIGITS))
        if not isinstance(self._law, Arrival):
            times[(0 < shares) & (shares <= 1)] = self._law.earliest
        elif usual.any():
            times[usual] = self._quantiles(shares[usual])
        return times[()]

    def _quantiles(self, q: Array) -> Array:
        """Bracket them all, and bisect, since an atom makes the cdf jump."""
        first = self.mean if self.mean < np.inf else self._laws.cycle
        low, high, least = *np.full((2, q.size), first), EPS * self._laws.cycle
        while (over := (self._cdf(low)[0] >= q) & (low > least)).any():
            high[over], low[over] = low[over], low[over] / WIDE
        while (under := (self._cdf(high)[0] < q) & (EPS * high < first)).any():
            low[under], high[under] = high[under], high[under] * WIDE
        while np.any(high > low * (1 + SLACK * EPS)):
            reached = self._cdf(middle := np.sqrt(low) * np.sqrt(high))[0] >= q
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        errors = (self._cdf(high)[1] + TEN_DIGITS) / np.minimum(q, 1 - q)
        if errors.max() > max(THREE_DIGITS, SLACK * self._law.goal):
            k = errors.argmax()
            warn(
                f"the quantile at q = {q[k]:.10g} rests on a tail with a relative "
                f"error of about {min(errors[k], 1):.0e}, as sf's is absolute"
            )
        return high

    def plot(self, ax: "Axes | None" = None, **style: object) -> "Axes":
        """Draw the survival curve, until all but one in a hundred have arrived.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure.
        **style
            Passed to Matplotlib's ``plot``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from .._figures import UNSHOWN, draw_survival  # only now is Matplotlib needed

        shown = 1 - UNSHOWN * (1 if self.mean < np.inf else SLACK)  # a long tail
        with quietly():
            last = float(self.ppf(shown * sum(self.probabilities)))
        last = 1.1 * last if 0 < last < np.inf else SLACK * self._laws.cycle
        return draw_survival(self.sf, last, self._law.atoms[0], ax, style)
