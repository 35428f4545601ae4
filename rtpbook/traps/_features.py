"""Where a mesh needs joins, for the sake of the force."""

from collections.abc import Callable

import numpy as np

from .._checks import Array
from .._numerics.fitting import find_kinks, fit
from .._numerics.limits import MOST_PANELS, SLACK, TIGHT
from ._circuit import TESTED

FIRST_PANELS = 4  # of a mesh for a force that may be smooth


def find_features(
    pull: Callable[[Array], Array], length: float, noise: float, room: int
) -> tuple[Array, Array] | None:
    """Return the kinks of a force from 0 to `length`, and joins at its narrow bumps.

    Return None if they would take more than half the `room` for panels.
    """
    size = max(1, np.abs(values := pull(length * TESTED)).max())
    table = fit(
        lambda s: pull(length * s),
        np.r_[0, TESTED[:: TESTED.size // FIRST_PANELS][1:-1] / np.e, 1],
        lambda *_: size * TIGHT + SLACK * noise,
        MOST_PANELS * SLACK,
        probes=(TESTED, values),
    )
    if not np.isfinite(table.values).all():
        raise ValueError("force is not finite everywhere that the particle can reach")
    kinks = length * find_kinks(table)
    bumps = length * table.joins[1:][table.widths < 1 / (FIRST_PANELS * room)]
    gaps = np.abs(np.subtract.outer(bumps, np.r_[0, kinks[:room], length]))
    bumps = bumps[gaps.min(axis=1) > length / room]
    return None if max(kinks.size, bumps.size) > room // 2 else (kinks, bumps)
