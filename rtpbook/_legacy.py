"""Read the pickles of releases 1.0 and 1.1, which hold the insides of their day.

From those insides we work out what the user gave, and write it in today's format. The
old objects are only bags of attributes here: none of their methods is called. Where a
class that they name has gone, `install` puts a stand-in.
"""

import sys
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from scipy.special import expit

from ._checks import Array
from ._stored import FORMAT, Stored, inputs_of, our_class

Inputs = tuple[str, dict[str, Any]]

_GONE = """
    _atoms _clock _edges _mesh _panels _profile _state _tails _trap
    _ring _ring.averages _ring.density _ring.equations _ring.folding _ring.path
    _ring.state _steady.collocation.dial _steady.collocation.profile _walls
    _walls.profile runs._axis runs._tabulated traps._half_line traps._tabulated
    traps._walls
""".split()  # modules of 1.0, and of 1.1
_MOVED = {
    "traps": "_ReadyMade _SineClock _HarmonicClock _sine_force",
    "traps._named": "_ReadyMade",
    "runs": "_Exponential _SemiGaussian _HalfT _Gamma",
    "runs._named": "_Exponential _SemiGaussian _HalfT _Gamma",
    "runs._samples": "Atoms Bars",
    "_simulation": "Path",
}
_METHODS = dict.fromkeys(["_pull", "_push", "log_current", "rate"])  # that parts name
# The attributes that the old releases set. Any other is the user's.
_OURS = """
    _force _name name propulsion friction edges clocks _clocks symmetric _symmetric
    origin side period flows mean shortest longest powers breaks atoms error known
    log_guessed _k _rate times weights _longer _area _cuts _log_heights _log_total _axis
    _weight _survival _trap _lengths _readings _span _ring _within directions positions
    duration _profile trap tau method wall_mass _laws _goal _density _twin diffusion
""".split()


def _trap(old: Any) -> Inputs:
    force, walls = old._force, [None, None]
    inputs = _pick(old, "propulsion friction edges")
    if not hasattr(force, "knots"):  # 1.0
        return "Trap", {"force": force, **inputs}
    if name := getattr(old, "name", "") if type(old).__name__ == "_Box" else "":
        # The box of a half-line, whose own edges show only in its name.
        left, right = old.edges
        inputs["edges"] = (-np.inf, right) if "(-inf," in name else (left, np.inf)
    pull: Any = old.clocks[+1].pull.function if getattr(old, "clocks", None) else None
    if np.isinf(inputs["edges"]).any():
        walls = inputs["edges"]
    elif getattr(pull, "func", None) is _stand_in("_between"):
        walls = np.nextafter(pull.args[1], [-np.inf, np.inf]).tolist()
    inputs["walls"] = tuple(walls)
    if inputs["edges"][0] <= 0 <= inputs["edges"][1]:
        inputs["edges"] = None  # the default finds it, even if 1.1 misread the force
    if force.knots.size:
        table = force.function.keywords
        return "table", {"positions": table["xp"], "forces": table["fp"], **inputs}
    return "Trap", {"force": force.function, **inputs}


def _ready_made(old: Any) -> Inputs:
    if old._name.startswith("sine"):
        return "sine", {"friction": old.friction}
    stiffness = -getattr(old._force, "function", old._force).args[0]
    return "harmonic", {"stiffness": stiffness, **_pick(old, "propulsion friction")}


def _ring(old: Any) -> Inputs:
    numbers = _pick(old, "period propulsion friction")
    return "Ring", {"force": old._force.function, **numbers}


def _histogram(old: Any) -> Inputs:
    heights = np.exp(old._log_heights[1:-1])
    return "histogram", {"name": old.name, "cuts": old._cuts, "heights": heights}


def _density(old: Any) -> Inputs:
    table = old._weight
    inputs = _pick(old, "name breaks known error")
    inputs["ends"] = old.shortest, old.longest
    inputs["table"] = table.panels.edges, table.panels.values, table.ceiling
    return "density", inputs | {"log_guessed": vars(old).get("log_guessed", -np.inf)}


def _path(old: Any) -> Inputs:
    first = {"start": float(old.positions[0]), "direction": int(old.directions[0])}
    return "path", {"trap": old._trap, "lengths": old._lengths, **first}


def _state(old: Any) -> Inputs:
    laws = old._profile.model.laws
    profile = getattr(old._profile, "inner", old._profile)
    options: dict[str, Any] = {}
    if type(profile).__name__ == "Bins":
        options = {"method": "bins", "bins": profile.z.size + 1}
    elif type(profile).__name__ == "SharedBins":
        options = {"bins": _graded_bins(profile.z)}
    elif type(profile).__name__ == "Collocated":
        options = {"method": "collocation", "rtol": profile.solution.tolerance}
    inputs = {"trap": old.trap, "runs": laws[+1], "left_runs": laws[-1]}
    return "solve", inputs | options


def _graded_bins(z: Array) -> int:
    """Return the n of a grid whose points include sin²(kπ/2n) of the way, for all k."""
    shares = expit(2 * z)
    angles = np.arcsin(np.sqrt((shares - shares[0]) / np.ptp(shares))) / (np.pi / 2)
    n = np.arange(10, z.size)
    wanted = np.array([n // 4, n // 4 + 1]) / n
    found = angles[np.searchsorted(angles, wanted - 1e-11)] < wanted + 1e-11
    return int(n[found.all(axis=0)].max(initial=0) or min(z.size, 2000))


def _ring_state(old: Any) -> Inputs:
    inputs = {"runs": old._laws[+1], "left_runs": old._laws[-1]}
    if inner := getattr(old._density, "state", None):  # trapped
        inputs = inputs_of(inner)
    elif old._goal:
        inputs["rtol"] = 1000 * old._goal
    return "solve", inputs | {"trap": old.trap}


def _pick(old: Any, names: str) -> dict[str, Any]:
    return {name: getattr(old, name) for name in names.split()}


_READERS = {
    "_ReadyMade": _ready_made,
    "Trap": _trap,
    "HalfLine": _trap,
    "_Box": _trap,
    "Ring": _ring,
    "_Exponential": lambda old: ("exponential", {"mean": old.mean}),
    "_SemiGaussian": lambda old: ("semi_gaussian", {"mean": old.mean}),
    "_HalfT": lambda old: ("half_t", {"mean": old.mean}),
    "_Gamma": lambda old: ("gamma", {"mean": old.mean, "shape": old._k}),
    "Atoms": lambda old: ("discrete", _pick(old, "times weights")),
    "Bars": _histogram,
    "TabulatedLaw": _density,
    "Path": _path,
    "RingPath": _path,
    "SteadyState": _state,
    "RingState": _ring_state,
}


def translate(old: Stored) -> dict[str, Any] | None:
    """Return today's record of an old object; or None, if it is only a part of one."""
    if not (reader := _READERS.get(our_class(old).__name__)):
        return None
    kind, inputs = reader(old)
    extras = {k: v for k, v in vars(old).items() if k not in _OURS}
    return {"format": FORMAT, "kind": kind, "inputs": inputs, "extras": extras}


@cache
def _stand_in(name: str) -> type:
    if name.startswith("__"):
        raise AttributeError(name)
    return type(name, (Stored,), {**_METHODS, "__module__": __name__})


def install() -> None:
    """Put a stand-in wherever an old pickle will look for something that has gone."""
    for name in _GONE:
        module = sys.modules[f"rtpbook.{name}"] = ModuleType(f"rtpbook.{name}")
        vars(module)["__getattr__"] = _stand_in
    for place, names in _MOVED.items():
        stand_ins = {name: _stand_in(name) for name in names.split()}
        vars(sys.modules[f"rtpbook.{place}"]).update(stand_ins)
