"""The package's layers import in one direction, and keep their secrets."""

import ast
import inspect
import re
import sys
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

import rtpbook as rtp

ROOT = Path(rtp.__file__).parent
FILES = sorted(ROOT.rglob("*.py"))
LAYERS = """
    _checks _stored _numerics _figures traps runs _swimmer _landscape _model _far_wall
    _extent _simulation _deviations _time _steady _passage _renewal _solve _simulate
    _legacy _formats plotting exercises __init__
""".split()


def name(path):
    return path.relative_to(ROOT).with_suffix("").as_posix()


def imports(path):
    """The modules of the package that a file imports, as lists of their parts."""
    package = ".".join(["rtpbook", *path.relative_to(ROOT).parent.parts])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            parts = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{parts}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        else:
            continue
        yield from (n.split(".")[1:] for n in names if n.startswith("rtpbook."))


@pytest.mark.parametrize("path", FILES, ids=name)
def test_imports_go_one_way(path):
    own = LAYERS.index(name(path).split("/")[0])
    upward = [parts[0] for parts in imports(path) if LAYERS.index(parts[0]) > own]
    # A pickle that other code wrote must be made again, which takes every layer.
    assert upward == ["_formats"] * (name(path) == "_stored")


def test_the_papers_solver_stands_alone():
    """From `solve` on, it runs no code but that of the core, and of a few helpers."""
    guide = (ROOT.parent / "CONTRIBUTING.md").read_text("utf-8")
    listed = guide.split("## Reading the source")[1].split("The rest comes")[0]
    ran = set()
    sys.setprofile(lambda frame, *_: ran.add(Path(frame.f_code.co_filename)))
    try:
        state = rtp.solve(rtp.traps.sine(), rtp.runs.half_t(1), method="bins", bins=400)
        state.pdf(0.5), state.cdf(0.5), state.moment(2), state.tumble_rate(0.5)
    finally:
        sys.setprofile(None)
    used = {name(path) for path in ran if path.is_relative_to(ROOT)}
    assert {"_solve", "_steady/solve", "_steady/bins"} <= used
    assert used - set(re.findall(r"`([\w/]+)`", listed)) == set()


# The one exception reads the attributes of old objects, which is its job.
@pytest.mark.parametrize("path", [p for p in FILES if name(p) != "_legacy"], ids=name)
def test_no_module_reaches_into_another_modules_objects(path):
    tree = ast.parse(path.read_text("utf-8"))
    private = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.endswith("__")
    ]
    own = {node.attr for node in private if ast.unparse(node.value) in ("self", "sys")}
    assert {node.attr for node in private} <= own


def test_public_objects_show_only_what_is_documented():
    trap, ring, law = (
        rtp.Trap(lambda x: -x),
        rtp.Ring(lambda x: 0, 1),
        rtp.runs.half_t(1),
    )
    made = [
        trap,
        rtp.traps.sine(),
        ring,
        law,
        rtp.runs.discrete([1, 2]),
        rtp.Swimmer(law),
        rtp.first_passage(trap, law, 0.5),
    ]
    for place in (trap, ring):
        made += [rtp.solve(place, law), rtp.simulate(place, law, 10, rng=1)]
    for thing in made:
        kind = type(thing)
        assert kind in (
            rtp.Trap,
            rtp.Ring,
            rtp.runs.Law,
            rtp.SteadyState,
            rtp.Path,
            rtp.Swimmer,
            rtp.FirstPassage,
        )
        listed = " ".join(
            re.findall(
                r"^ +([\w, ]+) : ", kind.__doc__.partition("Attributes")[2], re.M
            )
        )
        for member in (name for name in dir(thing) if not name.startswith("_")):
            own = vars(kind).get(member)
            has_text = hasattr(own, "__get__") and own.__doc__
            assert has_text or member in re.findall(r"\w+", listed), (kind, member)


def test_public_signatures_have_real_types():
    owners = [rtp, rtp.traps, rtp.runs]
    public = [getattr(module, name) for module in owners for name in module.__all__]
    public += [
        method
        for kind in filter(inspect.isclass, public)
        for name, method in vars(kind).items()
        if name == "__init__" or not name.startswith("_")
    ]
    for function in filter(inspect.isfunction, public):
        hints = function.__annotations__
        assert {*inspect.signature(function).parameters, "return"} - {"self"} == set(
            hints
        )
        assert not {"Any", "typing.Any"} & set(map(str, hints.values())), function


def test_the_version():
    project = tomllib.loads((ROOT.parent / "pyproject.toml").read_text("utf-8"))
    assert rtp.__version__ == project["project"]["version"]
