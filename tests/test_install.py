"""Install the package as a user would, and try the README and the packs with it."""

import ast
import json
import os
import shutil
import subprocess
import sys
import venv
import zipfile

import chapters
import nbformat
import pytest

import contents
import packs
import selfcheck
from convert import to_notebook

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("install")]

BOOK = contents.pages()
NOTEBOOKS = [page for page in BOOK if page.is_notebook]
PINNED = ["--constraint", contents.ROOT / "constraints.txt"]


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def code(notebook):
    return [cell.source for cell in notebook.cells if cell.cell_type == "code"]


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    packs.write_course(folder)
    return folder


@pytest.fixture(scope="module")
def wheel(course):
    (path,) = (course / "student").glob("*.whl")
    return path


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A new virtual environment, outside the checkout and blind to it."""
    folder = tmp_path_factory.mktemp("venv")
    venv.create(folder, with_pip=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONPATH", raising=False)
        yield folder


@pytest.fixture(scope="module")
def python(home, wheel):
    """That environment's interpreter, with the wheel installed."""
    path = home / ("Scripts" if os.name == "nt" else "bin") / "python"
    run(path, "-m", "pip", "install", *PINNED, wheel, cwd=home)
    return path


def read(pack, page):
    return nbformat.read(pack / page.notebook_name, as_version=4)


def test_wheel_holds_the_package_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = [name for name in archive.namelist() if ".dist-info/" not in name]
    assert {"rtpbook/py.typed", "rtpbook/book.mplstyle"} <= set(names)
    assert all(name.startswith("rtpbook/") for name in names)


def test_wheel_is_as_readable_as_the_files_beside_it(wheel):
    assert wheel.stat().st_mode == wheel.with_name("LICENSE").stat().st_mode


def test_wheel_brings_the_scientific_stack_but_no_sphinx(home, python):
    listing = json.loads(run(python, "-m", "pip", "list", "--format=json", cwd=home))
    installed = {package["name"].lower() for package in listing}
    assert {"rtpbook", "numpy", "scipy", "matplotlib"} <= installed
    assert "sphinx" not in installed


@pytest.mark.skipif(not shutil.which("git"), reason="git is not on PATH")
def test_git_url_installs_the_same_package(wheel, tmp_path):
    # A repository of its own, so that uncommitted edits and source archives work too.
    repository, target = tmp_path / "repository", tmp_path / "target"
    ignore = shutil.ignore_patterns(".venv", ".git", "_build", "notebooks")
    shutil.copytree(contents.ROOT, repository, ignore=ignore)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in ("init", "add .", "commit --no-gpg-sign --message=test"):
        run(*git, *command.split(), cwd=repository)
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-compile"]
    run(*pip, "--target", target, f"git+{repository.as_uri()}", cwd=tmp_path)
    with zipfile.ZipFile(wheel) as archive:
        for name in archive.namelist():
            if name.startswith("rtpbook/"):
                assert (target / name).read_bytes() == archive.read(name)


def test_readme_examples_run(home, python):
    readme = (contents.ROOT / "README.md").read_text("utf-8")
    (home / "README.md").write_text(readme, "utf-8")
    report = run(python, "-W", "error", "-m", "doctest", "-v", "README.md", cwd=home)
    assert f"\n{readme.count('>>> ')} passed" in report and "rtp.solve" in report
    where = run(python, "-c", "import rtpbook; print(rtpbook.__file__)", cwd=home)
    assert home.name in where


@pytest.mark.parametrize("page", NOTEBOOKS, ids=lambda page: page.name)
def test_the_packs_hold_the_code_that_nbval_runs(page, course):
    """So they need no run of their own."""
    cells = chapters.in_order(contents.ROOT / "book" / f"{page.name}.md")
    seal = lambda source: selfcheck.sealed(selfcheck.record_alone(source))
    tried = [
        s if r == "shown" else seal(s) for r, s in cells if r in ("shown", "self-check")
    ]
    untitled = lambda s: s.partition("\n")[2] if s.startswith("# Self-check") else s
    teacher = code(read(course / "teacher", page))
    assert sorted(map(untitled, teacher)) == sorted(tried)

    student = read(course / "student", page)
    assert not any("<b>Solution" in cell.source for cell in student.cells)
    assert code(student) == code(to_notebook(page, contents.labels(BOOK), "reader"))
    for source in code(student):
        assert source in teacher or not ast.parse(source).body  # a place to answer
