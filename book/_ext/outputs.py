"""Fill and empty _build without losing anything that a person saved there.

book    build the website in _build/html
clean   delete the generated files that nobody has changed
"""

# Each command builds in a scratch folder and hands the result to `publish`, which
# records a hash of every file. Only a file that still has its hash is ever deleted.
# Standard library only, so that `make clean` needs no environment.

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from datetime import date
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "_build"
SCRATCH = ".scratch"
RECORD = ".generated.json"
SEED_FILE, PUBLIC_SEED = "seed.txt", "public"
# Left at its usual pace, the garbage collector takes a third of Sphinx's time.
START = (
    "import gc; gc.set_threshold(10**6); from jupyter_book.cli.main import *; main()"
)
JUPYTER_BOOK = [sys.executable, "-c", START]


def files(folder):
    paths = (path for path in folder.rglob("*") if path.is_symlink() or path.is_file())
    return sorted(p.relative_to(folder).as_posix() for p in paths if p.name != RECORD)


def digest(path):
    """The hash of a plain file. Links are never generated, so they have none."""
    if path.is_file() and not path.is_symlink():
        return hashlib.sha256(path.read_bytes()).hexdigest()


def report(heading, names, most=100):
    if names:
        more = [f"and {len(names) - most} more"] if len(names) > most else []
        print(heading, *names[:most], *more, sep="\n    ")


def delete_untouched(folder, keep=()):
    try:
        record = json.loads((folder / RECORD).read_text("utf-8"))
    except (FileNotFoundError, ValueError):
        return  # so any file may be someone's work
    for name, generated in record.items():
        if name not in keep and digest(folder / name) == generated:
            (folder / name).unlink()
            with suppress(OSError):  # stops at the first folder that is not empty
                os.removedirs((folder / name).parent)


def publish(source, folder, *, displace=False, keep=()):
    """Make `folder` a copy of `source`, but for the files that were edited or added.

    An edited file stays in place. With `displace`, for output that must be current
    as a whole, it moves to a new folder under ../kept instead. The files named in
    `keep` stay as they are, and are not mentioned.
    """
    record = {name: digest(source / name) for name in files(source)}
    folder.mkdir(parents=True, exist_ok=True)
    delete_untouched(folder, keep)
    # First the record, so that an interrupted copy is not taken for a user's work.
    (folder / RECORD).write_text(json.dumps(record, indent=0), "utf-8")
    present = [n for n in record if n not in keep and os.path.lexists(folder / n)]
    edited = [name for name in present if digest(folder / name) != record[name]]
    if edited and displace:
        kept = folder.parent / "kept"
        kept.mkdir(exist_ok=True)
        kept = Path(tempfile.mkdtemp(prefix=f"{folder.name}-{date.today()}-", dir=kept))
        for name in edited:
            os.renames(folder / name, kept / name)
        report(f"These may hold your edits, so they were moved to {kept}:", edited)
    elif edited:
        report(f"NOT refreshed in {folder}, as they may hold your edits:", edited)
        print("For a fresh copy, move a file (or the whole folder) away and run again.")
    for name in record:
        if not os.path.lexists(folder / name):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source / name, folder / name)
    added = [name for name in files(folder) if name not in record]
    report(f"Kept in {folder}, though not part of this build:", added)


def last_seed(course):
    """The seed of the nbgrader course in this folder, if there is one."""
    path = course / SEED_FILE
    return path.read_text("utf-8").strip() if path.is_file() else None


def in_use(course):
    """Whether a teacher has begun to release or to mark this nbgrader course."""
    return any((course / n).exists() for n in ("release", "submitted", "gradebook.db"))


def clean(build):
    shutil.rmtree(build / SCRATCH, ignore_errors=True)
    course, keep = build / "course" / "nbgrader", []
    if in_use(course):
        keep = [f"nbgrader/{name}" for name in files(course)]
    elif last_seed(course) not in (None, PUBLIC_SEED):
        keep = [f"nbgrader/{SEED_FILE}"]
    # Not deeper: a folder that the user renamed or copied is theirs, record and all.
    for folder in (build / "html", build / "latex", build / "course"):
        delete_untouched(folder, keep)
        if not (keep and folder == course.parent):
            (folder / RECORD).unlink(missing_ok=True)
        with suppress(OSError):
            folder.rmdir()
    report(f"Kept in {build}, as they may be your work:", files(build))
    with suppress(OSError):
        build.rmdir()


def fingerprint():
    """A name for the state of everything that a build reads."""
    import store  # it needs the environment

    book = [ROOT / "book" / name for name in files(ROOT / "book")]
    paths = [p for p in [*ROOT.iterdir(), *book] if "__pycache__" not in p.parts]
    hashes = [f"{path} {digest(path.resolve())}" for path in paths if path.is_file()]
    return store.entry(sorted(hashes)).stem


def run_sphinx(builder):
    """Build the book in a scratch folder, and return the folder with the result."""
    scratch, inputs = BUILD / SCRATCH / builder, fingerprint()
    result, finished = scratch / "_build" / builder, scratch / inputs
    if finished.exists():
        print("Nothing has changed since the last build.")
        return result
    # From nothing: Sphinx does not know that a page depends on the package, or on the
    # numbers in other pages. Only the chapters' outputs are kept, by execution.py.
    shutil.rmtree(scratch, ignore_errors=True)
    options = f"--builder {builder} --nitpick --warningiserror --keep-going -q".split()
    command = [*JUPYTER_BOOK, "build", str(ROOT), f"--path-output={scratch}", *options]
    # All that it prints on stdout is an invitation to open the scratch folder.
    if subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
        sys.exit("The build failed: see above.")
    if fingerprint() == inputs:  # or something was edited in the meantime
        finished.touch()
    return result


if __name__ == "__main__":
    if sys.argv[1:] == ["book"]:
        publish(run_sphinx("html"), BUILD / "html", displace=True)
        print(f"The website is in {BUILD / 'html'}.")
    elif sys.argv[1:] == ["clean"]:
        clean(BUILD)
    else:
        sys.exit(__doc__)
