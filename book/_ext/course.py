"""A course for nbgrader: an assignment for each page that has exercises."""

import shutil
from pathlib import Path

import nbformat

import contents
from convert import to_notebook
from outputs import SEED_FILE
from problems import to_problems

CONFIG = Path(__file__).with_name("course_config.py")
README = """\
# Run and tumble with memory: a course for nbgrader

This folder holds the solutions and your seed. Give students only what is in `release`.
You need Python 3.11 or later, in an activated environment. In this folder, run

    python -m pip install -r requirements.txt
    nbgrader generate_assignment {first}

Hand out the notebooks in `release/{first}`, and the wheel. Put each student's
notebooks, under their original names, in `submitted/<student>/{first}`. Then

    nbgrader autograde {first}
    nbgrader export

writes the marks to `grades.csv`. "Teaching with this book" has the rest.
"""


def assignments() -> list[contents.Page]:
    return [page for page in contents.pages() if page.has_exercises]


def write_nbgrader(folder: Path, seed: str) -> None:
    """Write the course, but for the package, into a new folder."""
    folder.mkdir()
    labels = contents.labels(contents.pages())
    for page in assignments():
        source = folder / "source" / page.name
        source.mkdir(parents=True)
        chapter = to_notebook(page, labels, "nbgrader")
        nbformat.write(chapter, source / page.notebook_name)
        problems = to_problems(page, labels, seed)
        nbformat.write(problems, source / f"{page.name}-problems.ipynb")
    first = next((page.name for page in assignments()), "<assignment>")
    (folder / "README.md").write_text(README.format(first=first), "utf-8")
    shutil.copy(CONFIG, folder / "nbgrader_config.py")
    (folder / SEED_FILE).write_text(f"{seed}\n", "utf-8")
