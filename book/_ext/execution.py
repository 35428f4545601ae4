"""Sphinx extension: run the chapters side by side, and only those that have changed.

MyST-NB's own cache would not do. It looks at a chapter's code alone, and not at the
package; and it brings back a cell's old caption along with its output.
"""

import asyncio
import inspect
import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from myst_nb.core.read import read_myst_markdown_notebook
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook
from sphinx.application import Sphinx

import contents
import store

PATIENCE = 300  # seconds for one cell
MOST_KERNELS = 4  # a chapter can take a gigabyte

KERNEL_CONFIG = """\
c.InlineBackend.figure_formats = {"retina"}
c.IPKernelApp.log_level = "ERROR"  # its start-up notices look like the book's warnings

# Send a cell's output in one piece: MyST-NB breaks the line wherever two pieces meet.
from ipykernel.iostream import OutStream
OutStream.flush_interval = 300
"""


def run(code: list[str]) -> list[NotebookNode]:
    """Run these cells in a new kernel of this Python, in an empty folder."""
    notebook = new_notebook(cells=[new_code_cell(source) for source in code])
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, kernel, timeout=PATIENCE, record_timing=False)
    with tempfile.TemporaryDirectory() as home, tempfile.TemporaryDirectory() as empty:
        profile = Path(home, "profile_default")
        profile.mkdir()
        (profile / "ipython_kernel_config.py").write_text(KERNEL_CONFIG)
        # The matrices are small: more threads only get in each other's way.
        env = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "IPYTHONDIR": home}
        asyncio.run(client.async_execute(cwd=empty, env=env, cleanup_kc=True))
    return [cell.outputs for cell in notebook.cells]


def inputs(code: list[str]) -> list[str]:
    """What the outputs of these cells depend on, apart from the package."""
    return [KERNEL_CONFIG, inspect.getsource(run), *code]


def parse(text: str) -> tuple[NotebookNode, list[NotebookNode]]:
    """A page as a notebook, and its cells of code."""
    notebook = read_myst_markdown_notebook(text, add_source_map=True)
    return notebook, [cell for cell in notebook.cells if cell.cell_type == "code"]


def read(text: str) -> NotebookNode:
    """A page as a notebook with its outputs. This is how MyST-NB reads every page."""
    notebook, cells = parse(text)
    if code := [cell.source for cell in cells]:
        notebook.metadata.language_info = {
            "name": "python",
            "pygments_lexer": "ipython3",
        }
        outputs = store.stored(inputs(code), lambda: run(code))
        for cell, shown in zip(cells, outputs, strict=True):
            cell.outputs = nbformat.from_dict(shown)
    return notebook


def run_changed(book: list[contents.Page]) -> None:
    """Bring the outputs of these pages up to date, and report the progress."""
    code = {page: [cell.source for cell in parse(page.text)[1]] for page in book}
    chapters = [page for page in book if code[page]]
    stale = [p for p in chapters if not store.entry(inputs(code[p])).exists()]
    stale.sort(key=lambda page: -len(page.text))  # so that the last to end is short
    say(f"{len(stale)} of {len(chapters)} chapters need to be run.")

    def run_page(page: contents.Page) -> float:
        say(f"Running {page.name}")
        start = time.perf_counter()
        read(page.text)
        return time.perf_counter() - start

    with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_KERNELS)) as pool:
        jobs = {pool.submit(run_page, page): page.name for page in stale}
        try:
            for done, job in enumerate(as_completed(jobs), 1):
                left = len(jobs) - done
                say(f"    {jobs[job]} took {job.result():.0f} s; {left} left")
        except CellExecutionError as error:
            sys.exit(f"{jobs[job]}.md failed. {error}")
        finally:
            pool.shutdown(cancel_futures=True)
    say("Setting the pages.")


def say(line: str) -> None:
    sys.stderr.write(f"{line}\n")  # in one piece, whichever thread says it


def setup(app: Sphinx) -> dict[str, bool]:
    start = time.time()

    def tidy(app: Sphinx, error: Exception | None) -> None:
        if not error:
            store.forget_unused(start)

    app.connect("builder-inited", lambda _: run_changed(contents.pages()))
    app.connect("build-finished", tidy)
    return {"parallel_read_safe": True}
