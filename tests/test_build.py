"""The build repeats no work, and never shows an output that is out of date."""

import os
import shutil
import subprocess
import sys

import pytest

import contents
import execution
import store

PAGE = """\
---
jupytext:
  text_representation:
    format_name: myst
kernelspec:
  display_name: Python 3
  language: python
  name: python3
---

# Welcome

A first sentence.

```{code-cell} ipython3
---
mystnb:
  figure:
    name: fig-line
    caption: A first caption.
---
import matplotlib.pyplot as plt
import rtpbook

print("version", rtpbook.__version__)
plt.plot([0, 1]);
```
"""


@pytest.fixture
def ran(tmp_path, monkeypatch):
    """The code that has been run, with a stand-in for the kernel and the package."""
    ran = []

    def run(code):
        ran.append(code)
        return [[{"output_type": "stream", "text": f"run {len(ran)}"}] for _ in code]

    (tmp_path / "package").mkdir()
    (tmp_path / "package" / "solver.py").write_text("first")
    monkeypatch.setattr(store, "PACKAGE", tmp_path / "package")
    monkeypatch.setattr(store, "STORE", tmp_path / "store")
    monkeypatch.setattr(execution, "run", run)
    return ran


def shown(text):
    cell = execution.read(text).cells[-1]
    return cell.metadata.mystnb["figure"]["caption"], cell.outputs[0].text


def test_new_words_keep_the_outputs(ran):
    assert shown(PAGE) == ("A first caption.", "run 1")
    (store.PACKAGE / "__pycache__").mkdir()
    (store.PACKAGE / "__pycache__" / "solver.pyc").touch()
    assert shown(PAGE.replace("first", "second")) == ("A second caption.", "run 1")


def test_whatever_could_change_an_output_runs_the_chapter_again(ran, monkeypatch):
    assert shown(PAGE)[1] == "run 1"
    assert shown(PAGE.replace("[0, 1]", "[0, 2]"))[1] == "run 2"
    (store.PACKAGE / "solver.py").write_text("other")
    assert shown(PAGE)[1] == "run 3"
    (store.PACKAGE / "book.mplstyle").write_text("new")
    assert shown(PAGE)[1] == "run 4"
    installed = [line.replace("numpy ", "numpy 1") for line in store.versions()]
    monkeypatch.setattr(store, "versions", lambda: installed)
    assert shown(PAGE)[1] == "run 5"
    monkeypatch.setattr(execution, "KERNEL_CONFIG", "")
    assert shown(PAGE)[1] == "run 6"


def test_a_result_is_not_kept_if_the_package_changed_under_it(ran):
    solver = store.PACKAGE / "solver.py"
    store.stored(["code"], lambda: solver.write_text("other"))
    solver.write_text("first")
    assert store.stored(["code"], lambda: "fresh") == "fresh"


def test_only_unused_results_are_forgotten(ran):
    for name in ("used", "unused"):
        store.stored([name], lambda: "old")
        os.utime(store.entry([name]), (0, 0))
    store.stored(["used"], lambda: "new")
    store.forget_unused(since=1000)
    assert [store.stored([n], lambda: "new") for n in ("used", "unused")] == [
        "old",
        "new",
    ]


def test_progress_names_each_chapter_and_counts_down(ran, capsys):
    book = [contents.Page(name, PAGE.replace("[0, 1]", name)) for name in "abc"]
    execution.read(book[0].text)
    execution.run_changed([*book, contents.Page("plain", "# No code")])
    report = capsys.readouterr().err
    for words in ("2 of 3 chapters", "Running b", "Running c", "1 left", "0 left"):
        assert words in report
    assert len(ran) == 3


def test_a_failure_names_its_chapter_and_is_not_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "STORE", tmp_path)
    page = contents.Page("broken", "```{code-cell}\nassert 1 > 2, 'untrue'\n```")
    with pytest.raises(SystemExit, match="(?s)broken.md failed.*untrue"):
        execution.run_changed([page])
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_small_book_from_edit_to_edit(tmp_path):
    ignore = shutil.ignore_patterns(".*", "_build", "notebooks", "tests", "*.md")
    shutil.copytree(contents.ROOT, tmp_path, ignore=ignore, dirs_exist_ok=True)
    (tmp_path / "README.md").touch()
    (tmp_path / "book" / "index.md").write_text(PAGE)
    (tmp_path / "book" / "plain.md").write_text("# Plain")
    (tmp_path / "_toc.yml").write_text(
        "format: jb-book\nroot: book/index\n"
        "parts: [{caption: Part, chapters: [{file: book/plain}]}]"
    )

    def build(name="README.md", old="", new=""):
        (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
        command = [sys.executable, "book/_ext/outputs.py", "book"]
        env = os.environ | {"PYTHONPATH": str(tmp_path)}
        result = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True)
        report = (result.stdout + result.stderr).decode()
        assert result.returncode == 0, report
        return report, (tmp_path / "_build/html/book/index.html").read_text("utf-8")

    report, first = build()
    assert "Running index" in report and "A first caption" in first
    report, page = build()
    assert "Nothing has changed" in report and page == first
    report, page = build("book/index.md", "first", "second")
    assert "0 of 1 chapters" in report and "A first" not in page
    assert "A second sentence" in page and "A second caption" in page
    report, page = build("rtpbook/__init__.py", '__version__ = "', '__version__ = "9')
    assert "Running index" in report and "version 9" in page
