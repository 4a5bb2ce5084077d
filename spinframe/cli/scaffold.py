"""A new plugin package, from the files in `templates/`.

In come a name and a kind, such as "distortion". Out goes a folder that can be installed as it is,
with a working plugin, an example and tests. A name that Python, the input language or another
plugin has is refused.
"""

import keyword
import re
import shutil
from importlib.util import find_spec
from pathlib import Path

import spinframe as sf
from spinframe.plugins import CONTRIBUTED
from spinframe.registry import registry
from spinframe.tcl.experiment.parameters import keywords
from spinframe.tcl.experiment.spin_system import LISTS

KINDS = ("interaction", "propagator", "optimiser", "distortion")

_TEMPLATES = Path(__file__).with_name("templates")
_PLACES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "usage.md": "README.md",
    "plugin.py": "spinframe_<<word>>/__init__.py",
    "example.in": "examples/<<word>>.in",
    "conftest.py": "tests/conftest.py",
    "test.py": "tests/test_<<word>>.py",
}
# A part that is a number would be taken for a spin in a value name such as `word_1_iso`.
_NAME = re.compile(r"(?:spinframe[-_])?([a-z][a-z0-9]*(?:[-_][a-z][a-z0-9]*)*)")
_LONGEST_WORD = 24


def write_package(name: str, kind: str) -> None:
    """Write the folder `name`, whole or not at all."""
    files, folder = _files(_word(name, kind), kind), Path(name)
    try:
        folder.mkdir()
    except FileExistsError:
        raise sf.InputError(f"'{name}' exists already; move it, or choose another name") from None
    except OSError as error:
        raise sf.InputError(f"cannot make the folder '{name}': {error.strerror}") from None
    try:
        for place, text in files.items():
            (folder / place).parent.mkdir(exist_ok=True)
            sf.write_file(folder / place, text)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _files(word: str, kind: str) -> dict[str, str]:
    values = {
        "word": word,
        "package": "spinframe-" + word.replace("_", "-"),
        "kind": kind,
        "version": ".".join(sf.__version__.split(".")[:2]),
        "hook_version": str(sf.HOOK_VERSION),
    }

    def filled(text: str) -> str:
        return re.sub(r"<<(\w+)>>", lambda match: values[match[1]], text)

    files: dict[str, str] = {}
    for template, place in _PLACES.items():
        [source] = (p for f in ("common", kind) for p in _TEMPLATES.glob(f"{f}/{template}.txt"))
        files[filled(place)] = files.get(filled(place), "") + filled(source.read_text("utf-8"))
    return files


def _word(name: str, kind: str) -> str:
    """Return what the plugin and its keyword are called."""
    if not (match := _NAME.fullmatch(name)) or len(match[1]) > _LONGEST_WORD:
        raise sf.InputError(
            f"'{name}' cannot name a plugin. Use up to {_LONGEST_WORD} lower-case letters and "
            "digits, in words that start with a letter and are joined by _ or -, such as my_term"
        )
    word = match[1].replace("-", "_")
    if owner := _owner(word, kind):
        raise sf.InputError(f"the name '{word}' is taken by {owner}; choose another")
    return word


def _owner(word: str, kind: str) -> str | None:
    for plugin in registry.plugins():
        kinds = (f"{kind}s", "interactions", "distortions", "functions", "method_words")
        if word == plugin.name or any(word in plugin.provides.get(each, ()) for each in kinds):
            return f"the plugin '{plugin.name}'"
    for name, words in CONTRIBUTED.items():
        if word in (name, *words):
            return f"the package spinframe-{name}"
    if word in LISTS or word in keywords() or word in ("variable", "string"):
        return "the input language"
    if hasattr(sf, word) or find_spec(f"spinframe.{word}"):
        return f"spinframe.{word}"
    return "Python" if keyword.iskeyword(word) else None
