"""What the chain asks of the ground that a swimmer covers, and of each leg on it."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._extent import Bound
from .._model import Laws
from .._numerics.fitting import spaced
from .._numerics.panels import Panels, by_node, by_panel, nodes
from ..runs._law import RunTimes
from ..traps._basin import Basin
from ..traps._circuit import Circuit

FORWARD, BACKWARD = +1, -1  # the sense of time


class Leg(ABC):
    """Means over one leg, from each node of a periodic mesh, in one sense of time.

    Attributes
    ----------
    x
        The nodes, but for the last, which is the first again.
    mean_step
        The mean distance covered from each.
    cruise
        The mean velocity of an endless leg.
    """

    mean_step: Array
    cruise: float

    def __init__(self, law: RunTimes, joins: Array) -> None:
        self.law, self.joins = law, joins
        self.x = by_node(nodes(joins[:-1], joins[1:]))[:-1]

    @abstractmethod
    def matrix(self) -> Array:
        """Return the matrix that takes a periodic function to its mean at the end."""

    @abstractmethod
    def occupied(self, h: Panels) -> Array:
        """Return ∫ S(t) E[x(t) - x + h(x(t))] dt, up to a constant."""

    @abstractmethod
    def changes(self, own: Panels, after: Panels) -> tuple[Array, Array]:
        """Return E[tR] and E[R²], for R = y - x - cruise t + after(y) - own(x)."""

    def table(self, values: Array, growth: float = 0.0) -> Panels:
        """Return the function with these values, which grows so much in a period."""
        return Panels(self.joins, by_panel(np.append(values, values[0] + growth)))


class Stage(NamedTuple):
    """One leg of the chain, with the periodic part of its φ and of the next one's."""

    d: int  # the direction of the run, or of the run that a tumble goes with
    push: int  # d for a run, and 0 for a tumble
    law: RunTimes
    own: Panels
    after: Panels


class Course(ABC):
    """A swimmer, and the stretch of the line that stands for its ring or trap.

    All is measured from the start of that stretch, from 0 to `period`.

    Attributes
    ----------
    bounds
        For a trap, its two ends. A ring has none.
    left, length
        Where the stretch starts, and how much of it the particle can reach.
    stops, corners
        Where a leg can come to rest, and where it can do so in a finite time.
    error
        That of the force.
    room
        The most panels that we can afford.
    """

    error: float
    room: int
    rough_force: bool
    stops = corners = np.empty(0)

    def __init__(
        self, place: Basin | Circuit, laws: Laws, bounds: dict[int, Bound]
    ) -> None:
        self.place, self.free_speed = place, place.free_speed
        self.laws, self.bounds = laws, bounds
        self.left = bounds[-1].position if bounds else 0.0
        self.right = bounds[+1].position if bounds else place.period
        self.period = self.length = self.right - self.left

    def with_even_joins(self, joins: Array, panels: int) -> Array:
        """Add the joins of so many even panels, but none that is near one of these."""
        even = np.linspace(0, self.length, panels + 1)
        return spaced(joins, even, even[1] / 4)

    @abstractmethod
    def first_mesh(self, sense: int, goal: float) -> tuple[Array, Array, list[Panels]]:
        """Return the joins that must not move, all the joins, and any guesses of h."""

    @abstractmethod
    def legs(
        self, joins: Array, sense: int, guesses: list[Panels], shift: float = 1.0
    ) -> dict[int, Leg]:
        """Return the leg of each push. `shift` changes how the times are sampled."""

    @abstractmethod
    def need(self, tables: list[Panels], bulk: float) -> Array:
        """Return the error that each panel of these h causes, for a bulk so wide."""

    @abstractmethod
    def velocity(self, x: Array, push: int) -> Array:
        """Return the velocity that carries all of a leg's current; else 0."""
