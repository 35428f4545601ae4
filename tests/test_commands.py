"""The commands lose nobody's work, and run wherever the README says they do."""

import asyncio
import os
import runpy
import shutil
import subprocess
import sys
import warnings
from contextlib import nullcontext

import nbformat
import pytest
import zmq.asyncio

import contents
import find_chrome
import minimum
import outputs
import packs

posix = pytest.mark.skipif(os.name == "nt", reason="needs sh, make or symbolic links")

OLD = {"a/edited": "old", "a/untouched": "old", "a/same": "same", "b/dropped": "old"}
NEW = {"a/edited": "new", "a/untouched": "new", "a/same": "same", "c/d/more": "new"}
MINE = {"a/edited": "mine", "a/added": "mine"}


def write(folder, texts):
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def read(folder):
    return {name: (folder / name).read_text() for name in outputs.files(folder)}


def named(capsys):
    lines = capsys.readouterr().out.splitlines()
    return {line.strip() for line in lines if line.startswith(" ")}


@pytest.fixture
def course(tmp_path):
    """A folder generated from OLD."""
    folder = tmp_path / "_build" / "course"
    outputs.publish(write(tmp_path / "old", OLD), folder)
    return folder


@pytest.fixture
def new(tmp_path):
    return write(tmp_path / "new", NEW)


def test_untouched_files_are_refreshed_in_silence(course, new, capsys):
    outputs.publish(new, course)
    assert read(course) == NEW
    assert not (course / "b").exists()
    assert not capsys.readouterr().out


def test_work_is_kept_and_named_on_every_run(course, new, capsys):
    work = MINE | {"b/dropped": "mine", "c/d/more": "mine"}
    write(course, work)
    for _ in range(2):
        outputs.publish(new, course)
        assert read(course) == NEW | work
        assert named(capsys) == set(work)


def test_moving_an_edited_file_away_brings_a_fresh_one(course, new):
    write(course, MINE)
    outputs.publish(new, course)
    (course / "a/edited").rename(course / "a/moved")
    outputs.publish(new, course)
    assert read(course) == NEW | {"a/added": "mine", "a/moved": "mine"}


@pytest.mark.parametrize("record", [{}, {outputs.RECORD: '{"a/edi'}])
def test_without_a_record_every_file_may_be_work(tmp_path, new, record, capsys):
    folder = write(tmp_path / "course", OLD | MINE | record)
    outputs.publish(new, folder)
    assert read(folder) == NEW | OLD | MINE
    assert named(capsys) == set(OLD | MINE) - {"a/same"}


def test_edits_to_the_site_are_moved_aside_each_time(course, new, capsys):
    for text in ("first", "second"):
        write(course, MINE | {"a/edited": text})
        outputs.publish(new, course, displace=True)
        assert read(course) == NEW | {"a/added": "mine"}
        assert named(capsys) == set(MINE)
    assert sorted(read(course.parent / "kept").values()) == ["first", "second"]


@posix
@pytest.mark.parametrize("target", ["old/a/edited", "missing"])
def test_links_are_kept_and_not_written_through(tmp_path, course, new, target):
    link = course / "a/edited"
    link.unlink()
    link.symlink_to(tmp_path / target)
    outputs.publish(new, course)
    outputs.clean(course.parent)
    assert link.is_symlink()
    assert read(tmp_path / "old") == OLD
    assert not (tmp_path / "missing").exists()


def test_clean_leaves_nothing_that_was_generated(course):
    write(course.parent / outputs.SCRATCH, OLD)
    outputs.clean(course.parent)
    assert not course.parent.exists()
    outputs.clean(course.parent)
    assert not course.parent.exists()


def test_clean_keeps_and_names_all_else(course, capsys):
    build = course.parent
    shutil.copytree(course, build / "last-year")
    work = {f"course/{name}": text for name, text in MINE.items()}
    work |= {f"last-year/{name}": text for name, text in OLD.items()}
    work |= {"notes": "mine", "html/unrecorded": "mine"}
    outputs.clean(write(build, work))
    assert read(build) == work
    assert named(capsys) == set(work)


def test_course_follows_the_book_and_spares_the_teacher(tmp_path, monkeypatch, capsys):
    page = contents.Page("notation", "# Notation\n\nFirst edition.")
    monkeypatch.setattr(contents, "pages", lambda: [page])
    packs.write_course(tmp_path)
    work = {"student/notation.ipynb": "mine", "teacher/marks.csv": "mine"}
    write(tmp_path, work)
    page = contents.Page("notation", "# Notation\n\nSecond edition.")
    packs.write_course(tmp_path)
    assert {name: (tmp_path / name).read_text() for name in work} == work
    assert named(capsys) == set(work)
    fresh = nbformat.read(tmp_path / "teacher/notation.ipynb", as_version=4)
    assert "Second edition" in fresh.cells[0].source


@pytest.fixture
def make_course(tmp_path, monkeypatch):
    """Run make course, with two assignments that hold the edition and the seed."""

    def make_course(seed, edition="first"):
        def write_packs(folder, seed):
            sources = {f"source/{name}/p": f"{edition} {seed}" for name in "ab"}
            write(folder / "nbgrader", sources | {"seed.txt": seed})

        monkeypatch.setattr(packs, "write_packs", write_packs)
        packs.write_course(tmp_path / "course", seed)
        return read(tmp_path / "course" / "nbgrader")

    return make_course


def test_no_seed_is_ever_lost(make_course, tmp_path):
    make_course("plum")
    outputs.clean(tmp_path)
    assert read(tmp_path) == {"course/nbgrader/seed.txt": "plum"}
    assert make_course("")["source/a/p"] == "first plum"
    changed = make_course("pear")
    assert (changed["seed.txt"], changed["earlier-seeds.txt"]) == ("pear", "plum\n")


def test_a_released_assignment_keeps_its_source(make_course, tmp_path):
    make_course("plum")
    write(tmp_path / "course" / "nbgrader", {"release/a/p": "handed out"})
    for _ in range(2):
        later = make_course("", edition="second")
        assert (later["source/a/p"], later["source/b/p"]) == (
            "first plum",
            "second plum",
        )
    (tmp_path / "course" / "nbgrader" / "seed.txt").unlink()  # as make clean once did
    with pytest.raises(SystemExit, match="lost its seed"):
        make_course("")
    assert make_course("plum")["seed.txt"] == "plum"


@posix
def test_the_guides_copy_of_a_course_fails_the_second_time(tmp_path):
    guide = (contents.ROOT / "book" / "teaching.md").read_text("utf-8")
    (line,) = (
        line
        for line in guide.splitlines()
        if "_build/course/nbgrader" in line and "cp " in line
    )
    book = write(tmp_path / "book", {"_build/course/nbgrader/seed.txt": "plum"})
    assert subprocess.run(line, shell=True, cwd=book).returncode == 0
    write(book, {"_build/course/nbgrader/seed.txt": "pear"})
    assert subprocess.run(line, shell=True, cwd=book).returncode != 0
    assert read(tmp_path / "my-course") == {"seed.txt": "plum"}


@pytest.fixture
def plan(tmp_path):
    """What make would do in a folder with a built site, and these other files."""
    if os.name == "nt" or not shutil.which("make"):
        pytest.skip("needs make")
    needed = ["pyproject.toml", "constraints.txt", "_build/html/index.html"]
    write(tmp_path, dict.fromkeys(needed, ""))

    def plan(target, files):
        make = ["make", "--dry-run", "--file", contents.ROOT / "Makefile", target]
        env = {"PATH": os.environ["PATH"]}  # without the ARGS of the make that runs us
        return subprocess.check_output(
            make, cwd=write(tmp_path, files), env=env
        ).decode()

    return plan


def test_serve_sets_up_the_environment_for_a_built_site(plan):
    steps = plan("serve", {})
    assert (
        steps.index("-m venv") < steps.index("http.server") < steps.index("127.0.0.1")
    )
    assert "outputs.py book" not in steps


def test_a_copied_or_moved_environment_is_set_up_again(plan, tmp_path):
    assert "pip install" not in plan(
        "book", {".venv/.ready": f"{tmp_path.resolve()}\n"}
    )
    for elsewhere in ("/the/original\n", ""):
        steps = plan("book", {".venv/.ready": elsewhere})
        assert steps.index("rm -rf .venv") < steps.index("pip install")


def test_the_build_refuses_another_folders_package(tmp_path):
    shutil.copytree(contents.ROOT / "book" / "_ext", tmp_path / "book" / "_ext")
    command = [sys.executable, tmp_path / "book" / "_ext" / "outputs.py", "book"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 1 and "copied or moved" in result.stderr


@pytest.mark.parametrize("minor, refused", [(10, True), (14, False), (15, True)])
def test_a_python_without_wheels_is_refused_at_once(monkeypatch, minor, refused):
    monkeypatch.setattr(sys, "version_info", (3, minor, 0))
    refusal = pytest.raises(SystemExit, match=f"this is 3.{minor}.*PYTHON=")
    with refusal if refused else nullcontext():
        runpy.run_path(contents.ROOT / ".ci" / "check_python.py")


@pytest.fixture
def ci(tmp_path):
    """Run .ci/run with only these programs, which print their calls, on PATH."""
    shutil.copytree(contents.ROOT / ".ci", tmp_path / ".ci")
    # Hide a Mac's own browser too.
    finder = tmp_path / ".ci" / "find_chrome.py"
    finder.write_text(finder.read_text().replace(".app/", ".hidden/"))
    folder = tmp_path / "bin"
    folder.mkdir()
    for name in ("dirname", "rm"):
        (folder / name).symlink_to(shutil.which(name))

    def ci(*programs, **variables):
        for name in ("make", *programs):
            write(folder, {name: f'#!/bin/sh\necho {name} "$@"\n'})
            (folder / name).chmod(0o755)
        env = {"PATH": str(folder), "PYTHON": sys.executable, **variables}
        command = ["/bin/sh", tmp_path / ".ci" / "run"]
        return subprocess.run(command, env=env, capture_output=True, text=True)

    return ci


@posix
@pytest.mark.parametrize("name", ["chromium-browser", "google-chrome-stable", "chrome"])
def test_ci_needs_no_apt_if_there_is_a_browser(ci, name):
    result = ci(name)
    assert result.returncode == 0, result.stderr
    assert f"bin/{name}\n" in result.stdout
    assert "make test " in result.stdout


@posix
def test_ci_prefers_the_chosen_browser(ci):
    assert "bin/other\n" in ci("chromium", "other", CHROME="other").stdout
    assert "missing, which is not a program" in ci(CHROME="missing").stderr


@posix
@pytest.mark.parametrize("programs", [[], ["apt-get", "id", "sudo"]])
def test_ci_says_what_to_do_if_it_gets_no_browser(ci, programs):
    result = ci(*programs)
    assert result.returncode == 1
    assert result.stderr.strip() == find_chrome.ADVICE
    assert ("apt-get install" in result.stdout) == bool(programs)
    assert "make" not in result.stdout


def test_minimum_versions_replace_the_pinned_ones():
    constraints = "# A comment\nnumpy==2.4.6\npytest==9.2.0\n"
    declared = minimum.declared(["numpy>=1.26", "scipy >= 1.15.2,<2"])
    pins = minimum.pins(declared, constraints)
    assert {"numpy==1.26", "scipy==1.15.2", "pytest==9.2.0"} <= set(pins)
    assert "numpy==2.4.6" not in pins
    with pytest.raises(ValueError, match="numpy must start with a minimum"):
        minimum.declared(["numpy"])


def test_pyzmq_may_warn_of_the_proactor_loop(monkeypatch):
    """Take pyzmq down its path for Windows, on any system."""

    def start():
        loop = asyncio.new_event_loop()
        monkeypatch.setattr(asyncio, "ProactorEventLoop", type(loop), raising=False)
        try:
            zmq.asyncio._get_selector_windows(loop)
        finally:
            loop.close()

    with pytest.warns(RuntimeWarning, match="Proactor"):
        start()
    start()  # under the filters of pyproject.toml
    with pytest.raises(RuntimeWarning):
        warnings.warn("any other", RuntimeWarning, stacklevel=1)
