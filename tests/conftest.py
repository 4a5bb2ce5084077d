import types
from importlib.util import find_spec
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (Loads the BLAS that is limited below.)
from hypothesis import settings
from threadpoolctl import threadpool_limits

import spinframe as sf

pytest_plugins = ["no_skips"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# These compare with references that take the same steps, however long.
LONG_STEPS_ARE_MEANT = [Path(__file__).with_name(name) for name in ("engine", "physics", "gpu")]


def is_selected(item, asked):
    """What `-m` names is run, so that a missing device or package fails there."""
    if item.get_closest_marker("gpu") and "gpu" not in asked:
        return False
    if item.get_closest_marker("cuda") and "cuda" not in asked and not find_spec("numba_cuda"):
        return False
    return all(mark.args[0] for mark in item.iter_markers("only_if"))


def pytest_collection_modifyitems(config, items):
    chosen = {item: is_selected(item, config.option.markexpr) for item in items}
    config.hook.pytest_deselected(items=[item for item in items if not chosen[item]])
    items[:] = filter(chosen.get, items)
    for item in items:
        if item.path.parent in LONG_STEPS_ARE_MEANT:
            item.add_marker(pytest.mark.filterwarnings("ignore:maxdt "))


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """Threads make scipy's expm of small matrices ten times slower on a busy machine."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run_script(in_scratch_folder, capfd):
    """Run the text of an input file, and return the lines that it prints."""

    def run(text, *arguments, **resources):
        Path("test.in").write_text(text, encoding="utf-8")
        assert sf.run_file("test.in", arguments, **resources) == 0
        return capfd.readouterr().out.splitlines()

    return run


@pytest.fixture
def plugin():
    """Register a plugin for one test: `plugin(interactions={...})`."""
    names = []

    def register(**answers):
        hooks = {f"spinframe_{k}": sf.hookimpl(_returning(v)) for k, v in answers.items()}
        module = types.ModuleType(f"test_plugin_{len(names)}")
        vars(module).update(hooks)
        names.append(sf.register_plugin(module))

    yield register
    for name in names:
        sf.unregister_plugin(name)


def _returning(answer):
    return lambda: answer
