"""The manual's Python runs, its links lead somewhere, and it lists the whole public API."""

import re
import shutil
from pathlib import Path

import pytest

import spinframe as sf

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BY_NAME = re.compile(
    r"(pip[x3]?|uv|tool|conda|mamba|poetry) (install|add)( +-\S+)* +['\"]?spinframe(?![\w-]*/)"
    r"|uvx +spinframe|spinframe\[\w"
)


def blocks_of(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", list(filter(blocks_of, PAGES)), ids=lambda page: page.name)
def test_the_python_of_a_page_runs(page, in_scratch_folder):
    shutil.copytree(ROOT / "examples", "examples")
    names = {"__name__": "page"}
    for block in blocks_of(page):
        exec(block, names)
    assert "sf" in names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_nothing_says_to_install_spinframe_by_name():
    """It is not on PyPI, where its name finds nothing, or a stranger's package."""
    files = [ROOT / "README.md"] + [
        path
        for folder in ("docs", "spinframe", "examples", "benchmarks", "plugins_contrib")
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".md", ".py", ".txt", ".in", ".ipynb", ".toml")
    ]
    lines = [(path, line) for path in files for line in path.read_text("latin-1").splitlines()]
    assert [(path.name, line) for path, line in lines if BY_NAME.search(line)] == []
    for command in ("pip install spinframe", "pip install -U 'spinframe-zfs'", "`spinframe[dask]`"):
        assert BY_NAME.search(command)


def test_packages_that_ask_for_spinframe_say_to_install_it_first():
    template = ROOT / "spinframe/cli/templates/common/README.md.txt"
    for page in (template, *ROOT.glob("plugins_contrib/*/README.md")):
        assert "spinframe first" in page.read_text(encoding="utf-8"), page


def test_the_public_api_is_listed():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs/api.md").read_text(encoding="utf-8")))
    assert set(dir(sf)) - listed == set()


def test_the_tutorial_gives_the_same_in_both_languages(run_script):
    text = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    pairs = re.findall(r"```tcl\n(.*?)```\s*```python\n(.*?)```", text, re.DOTALL)
    assert len(pairs) == 3
    names = {}
    for script, python in pairs:
        run_script(script)
        exec(python, names)
        saved = sf.read_signal(re.search(r"result\.\w+", script)[0])
        assert saved.data == pytest.approx(names["result"].data, rel=1e-7, abs=1e-7)
