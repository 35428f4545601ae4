"""nbgrader's settings for a course on this book."""

import re
from pathlib import Path

import nbformat
from nbgrader.converters import Autograde
from nbgrader.coursedir import CourseDirectory
from nbgrader.preprocessors import NbGraderPreprocessor

HEADING = re.compile(r"### (Exercise \w+\.\d+)|## References")
UNANSWERED = re.compile(r"# Exercise [^\n]*\s*|\*Double-click here[^\n]*\s*")


def by_exercise(notebook):
    """Pair each exercise's number with its cells; the text's have no number."""
    sections: list[tuple[str | None, list]] = [(None, [])]
    for cell in notebook.cells:
        if cell.cell_type == "markdown" and (heading := HEADING.match(cell.source)):
            sections.append((heading[1], []))
        sections[-1][1].append(cell)
    return sections


class AdoptTheWebsitesNotebook(NbGraderPreprocessor):
    """Let a chapter from the website or a pack be marked as the released one is.

    It has the same name and text, but nothing by which nbgrader knows its answers, and
    no cells for the hidden tests. We copy both from the release.
    """

    def preprocess(self, notebook, resources):
        if any("nbgrader" in cell.metadata for cell in notebook.cells):
            return notebook, resources
        course, names = CourseDirectory(config=self.config), resources["nbgrader"]
        folder = course.format_path(course.release_directory, ".", names["assignment"])
        path = Path(folder, f"{names['notebook']}.ipynb")
        released = dict(by_exercise(nbformat.read(path, as_version=4)))
        sections, notebook.cells = by_exercise(notebook), []
        for number, cells in sections:
            notebook.cells += self.adopt(cells, released.pop(number, []))
        for number, cells in released.items():  # the student has deleted its heading
            notebook.cells += self.adopt([], cells) if number else []
        for index, cell in enumerate(notebook.cells):
            cell.id = f"cell-{index}"
        notebook.nbformat_minor = max(notebook.nbformat_minor, 5)  # which brought ids
        return notebook, resources

    def adopt(self, cells, released):
        """Return an exercise's cells, labelled, and then those that it lacks."""
        for model in (cell for cell in released if "nbgrader" in cell.metadata):
            tags = model.metadata.get("tags")
            same = [
                cell for cell in cells if tags and cell.metadata.get("tags") == tags
            ]
            if not same:
                cells.append(model)
                continue
            same[0].metadata.nbgrader = model.metadata.nbgrader
            if UNANSWERED.fullmatch(same[0].source):
                same[0].source = model.source
        return cells


c = get_config()  # type: ignore[name-defined]  # noqa: F821

c.CourseDirectory.course_id = "rtpbook"
# The usual stub raises an error, which stops a student's "Run All Cells".
c.ClearSolutions.code_stub = {"python": "# YOUR CODE HERE"}
# Seconds for one cell. On a slow computer some of the book's need more than the usual.
c.Execute.timeout = 300
c.Autograde.sanitize_preprocessors = [
    AdoptTheWebsitesNotebook,
    *Autograde.sanitize_preprocessors.default(),
]
