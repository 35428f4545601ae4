"""`simulate`: draw the runs, and follow them in a trap or on a ring."""

import numpy as np

from ._checks import Array, Indices, Seed, count, number, positive, sign
from ._model import Laws
from ._simulation.in_trap import InTrap
from ._simulation.on_ring import OnRing
from ._simulation.path import Path
from ._simulation.stepping import Stepping
from ._stored import made_by
from ._swimmer import Swimmer, as_swimmer
from .runs._scipy import LawLike
from .traps._basin import Basin
from .traps._ring import Ring, place_of
from .traps._trap import Trap

MOST_RUNS = 50_000_000


def simulate(
    trap: Trap | Ring,
    runs: LawLike | Swimmer,
    n_runs: int,
    rng: Seed = None,
    left_runs: LawLike | None = None,
    start: float | None = None,
    direction: int = +1,
    time_step: float | None = None,
) -> Path:
    """Simulate one particle.

    A plain particle is followed exactly, from tumble to tumble, and so is any swimmer
    with no noise on a ring. Other swimmers take steps in time, of second order.

    Parameters
    ----------
    trap : Trap or Ring
        The trap. On a ring the positions are unwrapped: they count the laps.
    runs : Law, SciPy distribution or Swimmer
        The law of run times, or a whole swimmer.
    n_runs : int
        The number of runs, at most 50 million.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. The same seed gives the same path.
    left_runs : Law or SciPy distribution, optional
        Another law for leftward runs.
    start : float, optional
        The starting point; by default `trap.origin`.
    direction : {+1, -1}
        The direction of the first run.
    time_step : float, optional
        The longest step, where there are any. By default the force changes by about 5%
        of the propulsion in one. The path states its `time_step`, and the `error` from
        it. There may be 30 million steps.

    Returns
    -------
    Path
        The trajectory.

    Warns
    -----
    AccuracyWarning
        If the path's `error` exceeds 3%.

    Examples
    --------
    >>> import rtpbook as rtp
    >>> path = rtp.simulate(rtp.traps.sine(), rtp.runs.half_t(mean=1), 1000, rng=1)
    >>> density, edges = path.histogram(bins=20)
    >>> print(f"{density.sum() * 0.1:.6f}")
    1.000000

    On a floor, a force of 1/4 holds the particle there for a fifth of the time:

    >>> floor = rtp.Trap(lambda x: -0.25, walls=(0, None))
    >>> path = rtp.simulate(floor, rtp.runs.gamma(mean=1, shape=2), 100_000, rng=1)
    >>> print(f"{path.wall_mass[0]:.2f}")
    0.20
    """
    laws = Laws(as_swimmer(runs, left_runs))
    n, d = count("n_runs", n_runs, 1, MOST_RUNS), sign(direction)
    step = None if time_step is None else positive("time_step", time_step)
    place, generator = place_of(trap), np.random.default_rng(rng)
    x = trap.origin if start is None else number("start", start)
    # With noise the particle may start anywhere between the walls.
    inside = place.bounds[0] <= x <= place.bounds[1] and np.isfinite(x)
    if isinstance(place, Basin) and not laws.diffusivity:
        inside = place.holds(x)
    if not inside:
        raise ValueError(f"start = {x} lies outside the support of {trap}")
    ways = np.resize([d, -d], n)
    if laws.reversal < 1:
        turns = generator.random(n - 1) < laws.reversal
        ways = d * np.append(1, np.cumprod(1 - 2 * turns))
    if laws.tumbles:
        ways = np.column_stack([ways, 0 * ways]).ravel()
    lengths = np.empty(ways.size)
    for push in (d, -d, 0)[: len(laws.legs)]:
        mine = ways == push
        lengths[mine] = laws.legs[push].draw(int(mine.sum()), generator)
    if laws.plain:
        return path_of(trap, lengths, x, d)
    if isinstance(trap, Ring) and not laws.diffusivity:
        return path_of(trap, lengths, x, ways)
    seed = int(generator.integers(np.iinfo(np.int64).max))
    return stepped_path(trap, lengths, x, ways, laws.diffusivity, step, seed)


def path_of(
    trap: Trap | Ring, lengths: Array, start: float, direction: int | Indices
) -> Path:
    """Return the exact path of these legs, from the first direction or from all."""
    ways = np.resize([direction, -direction], lengths.size)
    if isinstance(place := place_of(trap), Basin):
        path = Path(trap, InTrap(place, lengths, start, ways))
    else:
        path = Path(trap, OnRing(place, lengths, start, ways))
    inputs = {"trap": trap, "lengths": lengths, "start": start, "direction": direction}
    return made_by(path, "path", **inputs)


def stepped_path(
    trap: Trap | Ring,
    lengths: Array,
    start: float,
    directions: Indices,
    diffusivity: float,
    time_step: float | None,
    seed: int,
) -> Path:
    """Return the path of these legs by steps in time, with noise from this seed."""
    legs = lengths, start, directions
    with np.errstate(all="ignore"):
        path = Path(trap, Stepping(place_of(trap), *legs, diffusivity, time_step, seed))
    inputs = {"lengths": lengths, "start": start, "directions": directions}
    noise = {"diffusivity": diffusivity, "time_step": path.time_step, "seed": seed}
    return made_by(path, "steps", trap=trap, **inputs, **noise)
