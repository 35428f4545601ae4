"""Options for the tests, and the choice between the quick ones and the slow."""

import matplotlib.pyplot as plt
import pytest

pytest_plugins = ["chapters"]
collect_ignore = ["book/_ext/course_config.py"]  # only nbgrader can load it
plt.switch_backend("agg")


def pytest_addoption(parser):
    parser.addoption("--site", help="test this built website instead of building one")
    parser.addoption("--no-skips", action="store_true", help="fail if a test skips")


def pytest_collection_modifyitems(config, items):
    """Leave the slow tests out, unless they are asked for by file, by -k or by -m."""
    by_file = config.args_source == pytest.Config.ArgsSource.ARGS
    if not (by_file or config.option.keyword or config.option.markexpr):
        slow = [item for item in items if item.get_closest_marker("slow")]
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.option.no_skips and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nTests were skipped, which --no-skips forbids.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
