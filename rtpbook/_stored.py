"""How traps, rings, laws, paths and states are pickled.

A pickle holds a dictionary, whose first four entries every later version can read:

    format      1
    kind        a key of `_formats.MAKERS`, such as "gamma" or "solve"
    inputs      the arguments from which that makes the object again
    extras      the attributes that the user added
    code        a hash of the package's source, and of the versions of NumPy and SciPy
    insides     the object as it stood, which only the same code opens
    shared      the arrays, functions and inputs that `insides` refers to

So the code that wrote a pickle has nothing to compute again, and no other code needs to
know anything of its classes.
"""

import hashlib
import io
import pickle
import zlib
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import resources
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy

FORMAT = 1


class Recipe(NamedTuple):
    """How an object was made, and the names of the attributes that this gave it."""

    kind: str
    inputs: dict[str, Any]
    attributes: frozenset[str]


class Stored:
    """An object that keeps its recipe. It is unpickled into a blank one of these."""

    # Pickles name this class, so it keeps one name wherever its file moves.
    __module__, __qualname__ = "rtpbook", "_Stored"

    _recipe: Recipe | None = None

    def __reduce_ex__(self, protocol: Any) -> Any:
        if self._recipe is None:  # a user's own subclass of Law
            return object.__new__, (type(self),), {"format": FORMAT, "part": vars(self)}
        kind, inputs, ours = self._recipe
        ours = ours.union(dir(own_class := our_class(self)))
        insides = {k: v for k, v in vars(self).items() if k in ours}
        attributes = {k: v for k, v in vars(self).items() if k not in ours}
        packer = _Packer(file := io.BytesIO(), [self, *_ingredients(inputs)])
        packer.dump((own_class, insides))
        record = {
            "format": FORMAT,
            "kind": kind,
            "inputs": inputs,
            "extras": attributes,
            "code": _code(),
            "insides": zlib.compress(file.getvalue()),
            "shared": packer.shared,
        }
        # A user's subclass comes first, since its force may be one of its own methods.
        blank = Stored if is_ours(type(self)) else type(self)
        return object.__new__, (blank,), record

    def __setstate__(self, record: dict[str, Any]) -> None:
        from ._formats import make_again  # which needs every layer above this one

        if record.keys() == {"format", "part"}:
            return vars(self).update(record["part"])
        if record.get("code") != _code():
            return make_again(self, record)
        file = io.BytesIO(zlib.decompress(record["insides"]))
        own_class, insides = _Unpacker(file, record["shared"]).load()
        become(self, own_class, record["extras"] | insides)


Made = TypeVar("Made", bound=Stored)


def made_by(
    thing: Made, kind: str, theirs: Iterable[str] = (), /, **inputs: Any
) -> Made:
    """Note the recipe. Attributes that are set later, or `theirs`, are a user's."""
    thing._recipe = Recipe(kind, inputs, frozenset(vars(thing)).difference(theirs))
    return thing


def inputs_of(thing: Stored) -> dict[str, Any]:
    """Return the arguments that made an object."""
    return thing._recipe.inputs if thing._recipe else {}


def become(blank: Stored, own_class: type, attributes: dict[str, Any]) -> None:
    """Fill a blank object. It gets one of our classes, unless it has a user's."""
    if is_ours(type(blank)):
        blank.__class__ = own_class
    blank.__dict__ = attributes


def our_class(thing: Stored) -> type:
    """Return an object's class; or ours, from which a user's class derives."""
    return next(filter(is_ours, type(thing).__mro__))


def is_ours(thing: object) -> bool:
    """Return whether a class or a function is the package's."""
    return str(getattr(thing, "__module__", "")).partition(".")[0] == "rtpbook"


class _Packer(pickle.Pickler):
    """Pickles the insides, but leaves to the caller's pickler whatever the user gave.

    That one may be able to do more, as cloudpickle can with a lambda. It gets the
    arrays too, so that one which several objects share is stored once.
    """

    def __init__(self, file: io.BytesIO, given: list[object]) -> None:
        super().__init__(file)
        self.given, self.shared = {id(thing) for thing in given}, list[object]()

    def persistent_id(self, thing: object) -> int | None:
        if id(thing) not in self.given and type(thing) is not np.ndarray:
            return None
        self.shared.append(thing)
        return len(self.shared) - 1


class _Unpacker(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, shared: list[object]) -> None:
        super().__init__(file)
        self.shared = shared

    def persistent_load(self, index: int) -> object:
        return self.shared[index]


def _ingredients(inputs: dict[str, Any]) -> Iterator[object]:
    """Yield the objects and functions among these inputs, and among theirs in turn."""
    for thing in inputs.values():
        if isinstance(thing, Stored) or callable(thing):
            yield thing
        if isinstance(thing, Stored):
            yield from _ingredients(inputs_of(thing))


@cache
def _code() -> str:
    """Return a hash of the code, since a version's number can outlast its insides."""
    code = hashlib.sha256(f"{np.__version__} {scipy.__version__}".encode())
    folders = [resources.files("rtpbook")]
    while folders:
        for path in sorted(folders.pop().iterdir(), key=lambda path: path.name):
            if path.is_dir():
                folders.append(path)
            elif path.name.endswith(".py"):
                code.update(path.read_bytes())
    return code.hexdigest()
