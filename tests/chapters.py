"""A pytest plugin that hands each chapter to nbval, to be run as a student has it.

The kernel starts in an empty folder, and imports the package from its wheel. It runs
the text first, then each self-check with no answer, and only then the solutions, each
with its sealed self-check. The names that a removed cell sets are kept from all others.
"""

import ast
import json
import os
import re
import shutil
import sys
import tempfile
import zipfile
from collections import defaultdict
from functools import cache
from pathlib import Path
from unittest import mock

import jupytext
import pytest
from nbformat.v4 import new_code_cell
from nbval.kernel import RunningKernel
from nbval.plugin import IPyNbCell, IPyNbFile

import contents
import minimum
import selfcheck

INSTALLED = {"rtpbook", *minimum.declared(), *sys.stdlib_module_names}
ASIDE = """\
class _Aside:
    "Holds what the removed cells have set, while the other cells run."
    values = {}

    def enter(self, inherited):
        self.shown = dict(globals())
        globals().update({name: self.values[name] for name in inherited})

    def leave(self, names):
        for name in set(names) & set(globals()):
            self.values[name] = globals().pop(name)
        globals().update({k: v for k, v in self.shown.items() if k in names})

_aside = _Aside()"""


def pytest_addoption(parser):
    parser.addoption(
        "--oldest",
        action="store_true",
        help="run the chapters on the oldest NumPy, SciPy and Matplotlib allowed",
    )


def pytest_configure(config):
    if config.option.oldest and not hasattr(config, "workerinput"):
        minimum.install()


def pytest_collect_file(file_path, parent):
    if file_path.suffix == ".md" and file_path.parent.name == "book":
        if contents.Page(file_path.stem, file_path.read_text("utf-8")).is_notebook:
            return Chapter.from_parent(parent, path=file_path)


def in_order(path):
    """The cells of code, each with its role: the text's first, and then the rest."""
    text, solutions, solving = [], [], False
    for cell in jupytext.read(path, fmt="myst").cells:
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "code":
            role = next(
                (t for t in ("self-check", "remove-cell") if t in tags), "shown"
            )
            (solutions if solving else text).append((role, cell.source))
        for mark in re.findall(r"^`+\{solution-(start|end)\}", cell.source, re.M):
            solving = mark == "start"
    untried = [
        ("untried", source) for role, source in solutions if role == "self-check"
    ]
    return text + untried + solutions


@cache
def kernels(config):
    """A folder for JUPYTER_PATH, whose kernel "student" imports from the wheel."""
    from packs import build_wheel  # make test-minimum lacks the book's tools

    folder = Path(tempfile.mkdtemp())
    config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    with zipfile.ZipFile(build_wheel(folder)) as wheel:
        wheel.extractall(folder / "installed")
    oldest = config.option.oldest and minimum.POSSIBLE
    python = str(minimum.PYTHON) if oldest else sys.executable
    spec = {
        "argv": [python, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        "display_name": "student",
        "env": {"PYTHONPATH": str(folder / "installed")},
    }
    (folder / "kernels" / "student").mkdir(parents=True)
    (folder / "kernels" / "student" / "kernel.json").write_text(json.dumps(spec))
    return folder


class Chapter(IPyNbFile):
    """A MyST notebook. It stores no outputs to compare: its assertions are the test."""

    def collect(self):
        self.add_marker(pytest.mark.xdist_group(self.path.stem))
        hidden = set()
        for number, (role, source) in enumerate(in_order(self.path)):
            names = selfcheck.defined_names([source])
            if role == "remove-cell":
                source = f"_aside.enter({sorted(hidden)})\n{source}"
                hidden |= names
                source += f"\n_aside.leave({sorted(hidden)})"
            elif role == "shown":
                hidden -= names
            yield Cell.from_parent(
                self,
                name=f"Cell {number}",
                cell_num=number,
                cell=new_code_cell(source),
                options=defaultdict(bool, role=role),
            )

    def setup(self):
        folder = kernels(self.config)
        with mock.patch.dict(os.environ, JUPYTER_PATH=str(folder)):
            self.kernel = RunningKernel("student", cwd=tempfile.mkdtemp(dir=folder))
        self.kernel.kc.execute_interactive(ASIDE, silent=True)


class Cell(IPyNbCell):
    def runtest(self):
        if lacking := imported(self.cell.source) - INSTALLED:
            self.raise_cell_error(f"A student has not installed {sorted(lacking)}")
        role, expected = self.options["role"], None
        if role in ("self-check", "untried"):
            calls = selfcheck.record_alone(self.cell.source)
            self.cell.source = selfcheck.sealed(calls)
            untried = r"(Nothing to check yet.*\n)" f"{{{len(calls)}}}"
            expected = untried if role == "untried" else r"Correct\.\n"
        super().runtest()
        if warning := self.printed("stderr"):
            self.raise_cell_error(f"The cell wrote to stderr: {warning}")
        if expected and not re.fullmatch(expected, self.printed("stdout")):
            self.raise_cell_error(f"The self-check said {self.printed('stdout')!r}")

    def printed(self, stream):
        return "".join(o.text for o in self.test_outputs if o.get("name") == stream)


def imported(source):
    """The packages that this code imports."""
    modules = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            modules.append(node.module or "")
    return {module.split(".")[0] for module in modules}
