"""What the solvers know of a swimmer; and a trap's basin taken together with that."""

from functools import cached_property

import numpy as np

from ._checks import Array, Mask
from ._landscape import Landscape, furthest
from ._swimmer import Swimmer
from .runs._law import RunTimes, times_of
from .traps._basin import Basin


class Laws(dict[int, RunTimes]):
    """The law of each direction of the run, +1 or -1, and the rest of a swimmer.

    Attributes
    ----------
    tumbles, reversal, diffusivity
        As in `Swimmer`. With none of these three, it is `plain`.
    legs
        The law of each *push*: +1 or -1 for a run, and 0 for any tumble.
    tau, pause, cycle
        The mean time of a run, of a tumble, and of the two together.
    has_atoms, stepped
        Whether a law has no density; and whether no noise smooths that over.
    cut_off
        Whether a law starts late or ends. That puts an endless train of kinks in the
        steady state, one for each number of extreme runs.
    breaks
        How many kinks and sharp peaks the roughest has in between.
    is_rough
        Whether it has either of those two faults, as a law with atoms always has.
    """

    def __init__(self, swimmer: Swimmer) -> None:
        super().__init__({+1: times_of(swimmer.runs), -1: times_of(swimmer.left_runs)})
        self.tumbles = times_of(swimmer.tumbles) if swimmer.tumbles else None
        self.reversal, self.diffusivity = swimmer.reversal, swimmer.diffusivity
        self.plain = not (self.tumbles or self.diffusivity or self.reversal < 1)
        self.legs = {**self, 0: self.tumbles} if self.tumbles else dict(self)
        self.tau = (self[+1].mean + self[-1].mean) / 2
        self.pause = self.tumbles.mean if self.tumbles else 0.0
        self.cycle, self.name = self.tau + self.pause, repr(swimmer)
        every = self.legs.values()
        self.has_atoms = any(law.atoms for law in every)
        self.stepped = self.has_atoms and not self.diffusivity
        self.cut_off = any(law.shortest > 0 or law.longest < np.inf for law in every)
        self.breaks = max(law.breaks.size for law in every)
        self.is_rough = self.cut_off or self.breaks > 0

    def __str__(self) -> str:
        if not self.plain:
            return self.name
        return f"{self[+1]}" + ("" if self[-1] is self[+1] else f", left {self[-1]}")

    def only_plain(self, what: str) -> "Laws":
        """Refuse noise, tumbles and partial reversal."""
        if not self.plain:
            raise ValueError(
                f"{what} is not offered for {self}: it needs runs that always reverse, "
                "at once, with no noise. Pass the runs alone, or use solve or simulate"
            )
        return self


class Model:
    """A basin with no open end, and the laws. `clocks` are by direction too."""

    def __init__(self, basin: Basin, laws: Laws) -> None:
        self.basin, self.clocks = basin, basin.clocks
        self.laws, self.tau = laws, laws.tau
        self.symmetric = laws[-1] is laws[+1] and basin.symmetric

    def __str__(self) -> str:
        return f"{self.basin}, {self.laws}"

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
