"""Run the quick tests on the oldest versions that pyproject.toml allows."""

import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / ".venv" / "minimum"
PYTHON = HOME / ("Scripts" if os.name == "nt" else "bin") / "python"
POSSIBLE = sys.version_info < (3, 13)  # the oldest NumPy has no wheels for a later one
QUICK = ["rtpbook", "README.md", "tests/test_reference_values.py"]
TOOLS = ["jupytext", "mpmath", "nbval", "pytest", "pytest-xdist"]
# Matplotlib 3.8 calls names that pyparsing 3.3 deprecates, and warnings are errors.
OF_THEIR_TIME = {"pyparsing": "3.1.1"}


def declared(dependencies=None):
    """The minimum version of each dependency; by default, of the package's own."""
    if dependencies is None:
        project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
        dependencies = project["dependencies"]
    versions = {}
    for dependency in dependencies:
        if not (match := re.match(r"([\w.-]+) *>= *([\d.]+)", dependency)):
            raise ValueError(f"{dependency} must start with a minimum: name>=version")
        versions[match[1]] = match[2]
    return versions


def pins(minimums, constraints):
    """The lines of `constraints`, with these minimum versions in place of its own."""
    versions = dict(re.findall(r"^([\w.-]+)==(\S+)", constraints, re.M))
    versions |= OF_THEIR_TIME | minimums
    return [f"{name}=={version}" for name, version in versions.items()]


def run(*arguments):
    if code := subprocess.run([PYTHON, "-m", *arguments], cwd=ROOT).returncode:
        sys.exit(code)


def install():
    """Set up the environment in HOME, if this Python can; in CI it must."""
    if not POSSIBLE:
        print("NOT TESTED on the oldest NumPy, which needs Python 3.11 or 3.12.")
        if os.environ.get("CI"):
            sys.exit(1)
        return
    lines = pins(declared(), (ROOT / "constraints.txt").read_text("utf-8"))
    venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
    (HOME / "pins.txt").write_text("\n".join(lines), "utf-8")
    run("pip", "install", "--quiet", "-c", HOME / "pins.txt", "-e", ".", *TOOLS)


if __name__ == "__main__":
    install()
    if POSSIBLE:
        run("pytest", "-n", "2", *QUICK, *sys.argv[1:])
