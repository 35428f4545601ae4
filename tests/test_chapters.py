"""Plant faults in a chapter, and see that its run under nbval finds each."""

import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

import contents
import minimum

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("planted")]

CHAPTER = """\
---
jupytext:
  text_representation:
    format_name: myst
kernelspec:
  display_name: Python 3
  name: python3
---

```{code-cell}
import numpy as np
import rtpbook
whole = 1  # first
```

```{code-cell}
:tags: [remove-cell]
whole, spare = 7, 0
```

```{code-cell}
:tags: [remove-cell]
assert (whole, spare) == (7, 0)
```

```{solution-start} ex-half
```

```{code-cell}
half = whole / 2
```

```{code-cell}
:tags: [self-check]
expect("half", 0.5)
```

```{solution-end}
```

```{code-cell}
# last
```
"""
FAULTS = {
    "wrong-solution": ("whole / 2", "-whole / 2", "has the wrong sign"),
    "leans-on-solution": ("# last", "print(half)", "'half' is not defined"),
    "leans-on-removed": ("# last", "print(spare)", "'spare' is not defined"),
    "gives-away": ("# last", "half = 0.5", "said 'Correct."),
    "silent-check": (
        "# last",
        "import rtpbook.exercises as e; e.self_check = lambda seal: None",
        "self-check said ''",
    ),
    "needs-a-neighbour": ("# last", "open('sound.md')", "FileNotFoundError"),
    "needs-the-checkout": (
        "# last",
        "open(rtpbook.__path__[0] + '/../README.md')",
        "FileNotFoundError",
    ),
    "needs-our-tools": ("# last", "import mpmath", "not installed ['mpmath']"),
    "warns": ("# last", "np.log(0)", "wrote to stderr"),
    "false-claim": ("== (7, 0)", "== (7, 1)", "AssertionError"),
}
if minimum.POSSIBLE:
    FAULTS["too-new"] = ("# last", "np.trapezoid([1, 2])", "no attribute 'trapezoid'")


@pytest.fixture(scope="module")
def failures(tmp_path_factory):
    """What pytest says of the cells that fail, for each chapter."""
    book = tmp_path_factory.mktemp("planted") / "book"
    book.mkdir()
    (book / "sound.md").write_text(CHAPTER)
    for name, (old, new, _) in FAULTS.items():
        (book / f"{name}.md").write_text(CHAPTER.replace(old, new))
    folders = [str(contents.ROOT / name) for name in ("tests", "book/_ext", ".ci")]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    options = "-p chapters --oldest --junitxml=report.xml book".split()
    subprocess.run([sys.executable, "-m", "pytest", *options], cwd=book.parent, env=env)
    found = {}
    for cell in ElementTree.parse(book.parent / "report.xml").iter("testcase"):
        said = found.setdefault(cell.get("classname").split(".")[1], [])
        said += [fault.text for fault in cell if fault.tag in ("failure", "error")]
    return found


def test_the_sound_chapter_passes(failures):
    assert failures["sound"] == []


@pytest.mark.parametrize("name", FAULTS)
def test_the_fault_is_found(failures, name):
    assert FAULTS[name][2] in failures[name][0]
