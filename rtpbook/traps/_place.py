"""What a trap and a ring have in common."""

import numpy as np
from numpy.typing import ArrayLike

from ._ends import End, Pair
from ._force import Force


class Place:
    """A force and the particle in it: a trap's `Basin`, or a ring's `Circuit`.

    Attributes
    ----------
    free_speed
        That of a run with no force.
    period
        Infinite for a trap.
    ends
        By direction. Unwrapped, a ring is open at both.
    """

    period = np.inf
    ends = {d: End(d * np.inf, "open", d * np.inf) for d in (-1, +1)}

    def __init__(self, force: Force, propulsion: float, friction: float) -> None:
        self.force, self.propulsion, self.friction = force, propulsion, friction
        self.free_speed = propulsion / friction

    @property
    def bounds(self) -> Pair:
        """The walls as given, even if past an edge. A missing one is infinite."""
        return self.ends[-1].bound, self.ends[+1].bound

    def pull(self, between: ArrayLike = (-np.inf, np.inf)) -> Force:
        """Return the force over the propulsion, called only between these points."""
        return self.force.pull(self.propulsion, between)
