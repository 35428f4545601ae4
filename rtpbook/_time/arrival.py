"""The law of the time at which a particle first reaches a target.

A target absorbs. With f = 1, the chain's u is the transform of the survival; at s = 0
it is the mean time, and its slope gives the mean square. The arrivals at each end give
the transform of the law itself, and at s = 0 the chance of that exit.
"""

from functools import cached_property

import numpy as np

from .._checks import Array
from .._model import Laws
from .._numerics.limits import FIVE_DIGITS, SAFETY, SLACK, TEN_DIGITS, THREE_DIGITS
from ..runs._summaries import SAME_POWER
from ..traps._place import Place
from .bounded import within_reach
from .chain import STILL, Chain
from .ends import find_end, targets_around
from .inversion import Inverse
from .leg import Complex, times
from .problem import Problem, apart
from .straight import find_atoms, find_kinks
from .stretch import Stretch

_NEVER = 1e-40  # the chance of a run that even a rare escape does not need


def arrival(
    place: Place, laws: Laws, target: Array, start: float, direction: int | None
) -> "Arrival | Certain":
    """Return the law of the time to reach one target, or either of a pair."""
    if laws.reversal == 0:
        raise ValueError(
            "first passages are not offered for reversal=0, which never turns; give a "
            "tiny reversal, or use simulate"
        )
    targets = targets_around(place, target, start)
    if start in targets:
        on_right = direction != -1 if np.ptp(targets) == 0 else start > targets[0]
        return Certain(0.0, on_right)
    ends = [find_end(place, laws, start, targets[d > 0], d) for d in (-1, +1)]
    ends = within_reach(place, laws, ends, start, direction)
    if not (targets_met := [end.position for end in ends if end.kind == "target"]):
        return Certain(np.inf, False)
    centre = start if any(end.mark is not None for end in ends) else None
    if abs(place.pull()(np.array(start))) > SLACK:  # it comes from afar
        centre = targets_met[0]
    law = Arrival(Stretch(place, laws, ends, centre), start, direction)
    if (sure := law.atoms[1] == 1).any():
        on_right = direction == +1 if law.arrives.all() else law.arrives[1]
        return Certain(law.atoms[0][sure][0], on_right)
    return law


class Certain:
    """An arrival at a time that is known, or never. It answers as `Arrival` does."""

    goal, order = 0.0, np.inf

    def __init__(self, time: float, on_right: bool) -> None:
        self.earliest, self.on_right = float(time), on_right
        self.atoms = np.array([[time], [1.0]])

    def read(self, name: str) -> float:
        return self.earliest if name == "mean" or self.earliest == np.inf else 0.0

    def chances(self) -> tuple[float, float]:
        arrives = float(self.earliest < np.inf)
        return (0.0, arrives) if self.on_right else (arrives, 0.0)

    def cdf(self, t: Array) -> tuple[Array, Array]:
        return (t >= self.earliest * (1 - TEN_DIGITS)).astype(float), np.zeros(t.size)

    def check(self, *_: object) -> None:
        """There is no error to warn of."""


class Arrival(Problem):
    """From `start`, with a fresh run in one `direction`; or with None, at any age."""

    def __init__(self, stretch: Stretch, start: float, direction: int | None) -> None:
        laws = stretch.laws
        super().__init__(stretch, _NEVER, THREE_DIGITS if laws.stepped else FIVE_DIGITS)
        self.kinds, self.start, self.direction = stretch.kinds, start, direction
        self.arrives = np.equal(self.kinds, "target")
        self.atoms = find_atoms(self, start, direction)
        self.earliest = float(min(self.atoms[0], default=0))
        kinks = find_kinks(self, start, self.earliest)
        self._smooth = Inverse(self, self._cdf, 1.0, kinks)
        # For the moments and the exits: a warning then means fewer than six digits.
        self._tolerated = self.goal if laws.stepped else self.goal / SLACK / SAFETY

    def _inside(self, chain: Chain) -> dict[int, Array]:
        inside = np.append(np.ones(chain.x.size), [0, 0])
        return dict.fromkeys(chain.legs, inside[:, None])

    def _transforms(self, chain: Chain, s: Complex) -> Complex:
        """Return those of the survival and of the arrivals at each end, by s."""
        after, aged = chain.solve(s, self._inside(chain)), self.direction is None
        total = np.zeros((s.size, 3), complex)
        for stage, push in enumerate(chain.stages):
            if aged or push == self.direction:
                # What is left of a leg of any age has the density S/τ, in place of g.
                leg, rows = chain.legs[push], chain.row(self.start) @ chain.legs[push].E
                ends, within = times(leg.weights(s)[aged : aged + 2], rows)
                total += (ends[:, None] @ after[stage])[:, 0]
                total[:, 0] += within[:, :-2].sum(axis=1)
                total[:, 1:] += s[:, None] * within[:, -2:]
        return np.asarray(total / (2 * chain.laws.cycle if aged else 1))

    def needs(self, chain: Chain, s: Complex) -> Array:
        rows = np.tile(chain.row(self.start), (2, 1))
        # The time that is spent inside matters only for its moments, if it has any.
        matters = np.append(s[0].real == 0 and self.order > 1, self.arrives)
        needs = chain.needs(s, self._inside(chain), rows)[:, matters]
        return np.asarray(needs.max(axis=(0, 1)))

    @cached_property
    def order(self) -> float:
        """The order from which the moments are infinite."""
        if {"lost", "late"} & set(self.kinds):
            return 0.0
        orders = [np.inf]
        if any(law.power < 3 + SAME_POWER for law in self.laws().values()):
            chain = self.chain(self.stretch.first_mesh[1], careful=True)
            for leg in chain.legs.values():  # one that can last for ever lends its tail
                stays = leg.E[-1, :, :-2].sum(axis=1)
                if stays.max() > 1 / 2:
                    is_first = chain.row(self.start) @ stays > THREE_DIGITS
                    orders.append(leg.law.power - (is_first and not self.direction))
        return min(orders) - SAME_POWER

    @cached_property
    def _summary(self) -> tuple[Array, Array]:
        """The mean, the variance and the chance of each exit; and their errors."""
        s = np.array([STILL / self.stretch.laws.tau])

        def read(chain: Chain, s: Complex) -> Complex:
            u, left, right = self._transforms(chain, s)[0]
            moments = np.array(
                [abs(u.real), max(-2 * u.imag / s[0].imag - u.real**2, 0)]
            )
            moments[np.arange(1, 3) >= self.order] = np.inf
            chances = np.array([left.real, right.real]).clip(0, 1)
            return np.append(moments, chances * self.arrives)

        differ = lambda a, b: np.append(apart(a, b)[:2], SAFETY * np.abs(a - b)[2:])
        with np.errstate(all="ignore"):
            ours, theirs, _ = self.solve(read, s, self._tolerated / SLACK, differ)
            self.forget()
            return ours.real, differ(ours, theirs)

    def read(self, name: str) -> float:
        """Return the "mean" or the "variance", and warn of its error."""
        if self.order <= 1 + (k := ["mean", "variance"].index(name)):
            return np.inf
        values, errors = self._summary
        self.check(f"the {name} has a relative error", errors[[k]], self._tolerated)
        return float(values[k])

    def chances(self) -> tuple[float, float]:
        """Return the chance of each exit, and warn of their error."""
        values, errors = 1.0 * self.arrives, np.zeros(1)
        if self.arrives.all() or "lost" in self.kinds:
            values, errors = (each[2:] for each in self._summary)
        self.check("the chance of each exit has an error", errors, self._tolerated)
        return float(values[0]), float(values[1])

    def _cdf(self, chain: Chain, s: Complex) -> Complex:
        """Return the transform of the cdf, less its atoms."""
        whole = self._transforms(chain, s)[:, 1:] @ self.arrives
        atoms = np.exp(-np.outer(s, self.atoms[0])) @ self.atoms[1]
        return np.asarray((whole - atoms) / s)

    def cdf(self, t: Array) -> tuple[Array, Array]:
        """Return the cdf at finite times from 0 on, and its errors."""
        (when, chances), (values, errors) = self.atoms, np.zeros((2, t.size))
        late = t > self.earliest
        values[late], errors[late] = self._smooth(t[late])
        return values + (t[:, None] > when * (1 - TEN_DIGITS)) @ chances, errors
