"""Slow results that are kept from one build to the next, in _build/.scratch.

Each is stored under a hash of all that it depends on: its own code, every file of the
package, and the installed versions. So one that is out of date is never found.
"""

import hashlib
import json
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import outputs
import rtpbook

STORE = outputs.BUILD / outputs.SCRATCH / "results"
PACKAGE = Path(rtpbook.__file__).resolve().parent
TICK = 2  # seconds; some file systems keep times no more finely

if PACKAGE.parent != outputs.ROOT:
    sys.exit(
        f"This Python imports rtpbook from {PACKAGE}, and not from {outputs.ROOT}. If "
        "the folder was copied or moved, delete .venv and set it up again."
    )


@cache
def versions() -> list[str]:
    installed = (f"{each.name} {each.version}" for each in metadata.distributions())
    return [sys.version, *sorted(installed)]


def entry(inputs: list[str]) -> Path:
    """The file for a result that depends on `inputs` and on the package."""
    names = [name for name in outputs.files(PACKAGE) if "__pycache__" not in name]
    files = {name: hashlib.sha256((PACKAGE / name).read_bytes()) for name in names}
    package = {name: content.hexdigest() for name, content in files.items()}
    everything = json.dumps([inputs, package, versions()])
    return STORE / f"{hashlib.sha256(everything.encode()).hexdigest()}.json"


def stored(inputs: list[str], compute: Callable[[], Any]) -> Any:
    """The result of `compute`, which must be plain data, from the store if possible."""
    path = entry(inputs)
    if path.exists():
        path.touch()
        return json.loads(path.read_text("utf-8"))
    result = compute()
    if entry(inputs) == path:  # or the package was edited in the meantime
        STORE.mkdir(parents=True, exist_ok=True)
        handle, draft = tempfile.mkstemp(dir=STORE)
        with open(handle, "w", encoding="utf-8") as file:
            json.dump(result, file)
        os.replace(draft, path)  # all at once, so that an interruption leaves no half
    return result


def forget_unused(since: float) -> None:
    """Delete the results that no build has asked for since this time."""
    for path in STORE.glob("*"):
        if path.stat().st_mtime < since - TICK:
            path.unlink(missing_ok=True)
