"""A transform to be found: cut panels until a twin on another mesh agrees."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._checks import Array, warn
from .._numerics.fitting import SHIFT, shifted, worst
from .._numerics.limits import MINOR, MOST_ROUNDS, SAFETY, SLACK, THREE_DIGITS
from .chain import Chain
from .leg import Complex, Durations
from .stretch import ROOM, WIDEST, Stretch

_SAMPLES = 3  # values of s that guide the cuts
_WHILE_SOLVING, _AFTERWARD = 2**27, 2**25  # bytes of chains to keep


class Problem(ABC):
    """It keeps its last chains.

    A run is left out if its chance is below `never`. The `goal` is the error allowed in
    a function of time.
    """

    def __init__(self, stretch: Stretch, never: float, goal: float) -> None:
        self.stretch, self.never, self.goal = stretch, never, goal
        # With atoms the time to a target jumps all over, and more panels gain nothing.
        self.room = ROOM // (1 + (stretch.laws.stepped and any(stretch.absorbs)))
        self._chains: dict[tuple[float, ...], Chain] = {}
        self._laws: dict[float, dict[int, Durations]] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_chains": {}}

    @abstractmethod
    def needs(self, chain: Chain, s: Complex) -> Array:
        """Return roughly the error that each panel causes."""

    def laws(self, shift: float = 1.0) -> dict[int, Durations]:
        """Return the law of each push."""
        if shift not in self._laws:
            legs = self.stretch.laws.legs
            made = {g: Durations(g, self.never, shift) for g in set(legs.values())}
            self._laws[shift] = {k: made[law] for k, law in legs.items()}
        return self._laws[shift]

    def forget(self, room: int = _AFTERWARD) -> None:
        """Drop the chains that were used longest ago, until the rest fit."""
        chains = list(self._chains.items())
        sizes = np.cumsum([chain.bytes for _, chain in chains[::-1]])
        self._chains = dict(chains[np.count_nonzero(sizes > room) :])

    def chain(self, joins: Array, careful: bool, shift: float = 1.0) -> Chain:
        """Return the chain on a mesh."""
        if not (chain := self._chains.pop(key := (shift, careful, *joins), None)):
            self.forget(_WHILE_SOLVING)
            with np.errstate(all="ignore"):
                chain = Chain(self.stretch, joins, self.laws(shift), shift, careful)
        self._chains[key] = chain
        return chain

    def _twin(self, joins: Array, careful: bool) -> Chain:
        """Return the chain with all its joins moved a little, in x and in t."""
        moved = shifted(joins, self.stretch.first_mesh[0])
        if self.stretch.laws.is_rough and any(self.stretch.absorbs):
            # A jump in g shows how far the widest panels smear a front on its way to a
            # target. A moved join would hardly change that, so cut them.
            moved = self.stretch.cut(moved, worst(np.diff(joins), 0, most=WIDEST))
        first, last = self.stretch.marks
        return self.chain(np.unique(moved.clip(first, last)), careful, 1 + SHIFT)

    def solve(
        self,
        transform: Callable[[Chain, Complex], Complex],
        s: Complex,
        goal: float,
        differ: Callable[[Complex, Complex], Array],
        joins: Array | None = None,
    ) -> tuple[Complex, Complex, Array]:
        """Return a transform, the twin's, and a mesh on which they `differ` little.

        The needs are roots of errors, so we first ask the twin at the root of the goal;
        or sooner for a window of time, which hardly feels its highest s. If it differs
        though a large mesh is smooth, the fault lies elsewhere, and we stop.
        """
        joins = self.stretch.first_mesh[1] if joins is None else joins
        careful = bool(np.abs(s).min() * self.stretch.laws.tau < THREE_DIGITS)
        level, last = MINOR if s[0].real else np.sqrt(goal), np.inf
        some = s[np.unique(np.linspace(0, s.size - 1, _SAMPLES).astype(int))]
        for rounds_left in range(MOST_ROUNDS)[::-1]:
            chain = self.chain(joins, careful)
            need = np.nan_to_num(self.needs(chain, some), nan=1)
            room = (self.room + 1 - joins.size) * bool(rounds_left)
            if need.max() < level or room <= 0:
                ours = transform(chain, s)
                theirs = transform(self._twin(joins, careful), s)
                error = differ(ours, theirs).max()
                is_futile = need.max() < SAFETY * goal and joins.size > ROOM / 2
                if not goal < error < last / 2 or room <= 0 or is_futile:
                    break
                level, last = need.max() * min(np.sqrt(goal / error), 1 / SAFETY), error
            marked = worst(need, above=max(level, need.max() * MINOR), most=room)
            joins = self.stretch.cut(joins, marked)
        return ours, theirs, joins

    def check(
        self, what: str, errors: Array, goal: float, at: Array | None = None
    ) -> None:
        """Warn if an error, with its margin taken off, misses the goal."""
        if errors.max(initial=0) <= SAFETY * goal:
            return
        cause = "the detail is too fine, or the path too rare; check it with simulate"
        if self.stretch.laws.is_rough:
            cause = "the law has atoms, jumps or kinks; a smooth one does better"
            if any(self.stretch.absorbs) and errors.max() > 1 / SLACK:
                cause += ", unless the path is too rare"
        elif self.stretch.marks != self.stretch.ends:
            cause = "some of it comes from too far out, or is too fine; add a wall"
        where = "" if at is None else f" at {at[errors.argmax()]:.6g}"
        warn(f"{what} of about {min(errors.max(), 1):.0e}{where}: {cause}")


def apart(ours: Complex, theirs: Complex) -> Array:
    """Return the relative errors that the twin's values suggest."""
    errors = SAFETY * np.nan_to_num(np.abs(theirs / ours - 1), nan=1)
    return np.where(ours == theirs, 0, errors)
