"""A trap and its two laws of run times, checked and taken together."""

from functools import cached_property

from ._checks import Array, Mask
from ._landscape import Landscape, furthest
from .runs._law import Law
from .runs._scipy import Runs, as_law
from .traps._ring import Ring
from .traps._trap import Trap


def two_laws(runs: Runs, left_runs: Runs | None) -> dict[int, Law]:
    """Return the law of each direction: the same object, if only one is given."""
    if isinstance(runs, Trap | Ring):
        raise TypeError("trap and runs are swapped: the trap comes first")
    right = as_law("runs", runs)
    if left_runs is None or left_runs is runs:
        return {+1: right, -1: right}
    return {+1: right, -1: as_law("left_runs", left_runs)}


def checked_laws(
    trap: Trap | Ring, runs: Runs, left_runs: Runs | None
) -> dict[int, Law]:
    """Return the two laws, for a function that takes a trap or a ring."""
    if isinstance(trap, Ring):
        return two_laws(runs, left_runs)
    return Model(trap, runs, left_runs).laws


class Model:
    """`laws` and `clocks` are indexed by the direction of the run, +1 or -1."""

    def __init__(self, trap: Trap | Ring, runs: Runs, left_runs: Runs | None) -> None:
        self.laws = two_laws(runs, left_runs)
        if not isinstance(trap, Trap):
            raise TypeError(
                f"trap must be a Trap, such as rtpbook.Trap(force), not {trap!r}. "
                "Only solve and simulate apply to a Ring"
            )
        self.trap, self.clocks = trap, trap.clocks
        right, left = self.laws.values()
        self.tau = (right.mean + left.mean) / 2
        self.symmetric = left is right and trap.symmetric
        self.has_atoms = bool(right.atoms or left.atoms)
        self.breaks = max(right.breaks.size, left.breaks.size)  # in the rougher law

    def __str__(self) -> str:
        right, left = self.laws[+1], self.laws[-1]
        return f"{self.trap}, {right}" + ("" if left is right else f", left {left}")

    @cached_property
    def reach(self) -> dict[int, float]:
        """The furthest z, facing each way, that the steady state visits."""
        return {
            d: furthest(self.clocks, d, law.longest, self.laws[-d].shortest)
            for d, law in self.laws.items()
        }

    def visits(self, z: Array) -> Mask:
        """Return whether the steady state reaches each z."""
        return (-self.reach[-1] < z) & (z < self.reach[+1])

    @cached_property
    def landscape(self) -> Landscape:
        """The wells and barriers, for the methods that go beyond the paper's."""
        return Landscape(self.clocks, self.laws)
