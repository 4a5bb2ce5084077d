"""How a script gets at other code: `source`, and the packages of plugins.

`source` reads a file as the input file is read, in whatever encoding it was saved, so that errors
can name its lines. `package require` finds the Tcl packages that plugins provide.
"""

from spinframe.errors import InputError
from spinframe.files import read_script
from spinframe.registry import registry
from spinframe.tcl.runtime.script import RunningScript
from spinframe.tcl.runtime.sources import Source

# A search of auto_path may come upon another copy of a package, so ours are offered again after it.
_PROCEDURES = r"""
rename ::source ::spinframe::real_source
proc ::spinframe::offer {packages} {
    foreach package $packages {
        package ifneeded {*}$package [list ::spinframe::provide $package]
    }
}
proc ::spinframe::search {packages usual args} {
    uplevel 1 [list {*}$usual {*}$args]
    offer $packages
}
"""


def install(script: RunningScript) -> None:
    """Replace `source`, and let `package require` find the packages of the plugins."""
    script.call("eval", _PROCEDURES)
    script.define({"source": source, "spinframe::provide": _provide})
    packages = tuple(registry.provided("tcl_packages"))
    script.call("::spinframe::offer", packages)
    usual = script.call("package", "unknown")
    script.call("package", "unknown", ("::spinframe::search", packages, usual))


def source(script: RunningScript, *words: str) -> str:
    """Read a file as the input file is read, unless the script names an encoding."""
    if len(words) != 1 and (len(words) != 3 or words[0] != "-encoding"):
        raise InputError(f"expected ?-encoding name? file, not '{' '.join(words)}'")
    name = str(script.input_path(words[-1]))
    script.sources.others[name] = file = Source(name, read_script(name))
    if len(words) == 1:
        return script.evaluate_file(file, is_sourced=True)
    return script.evaluate(script.call("list", "::spinframe::real_source", *words[:2], name))


def _provide(script: RunningScript, package: str) -> None:
    name, version = package.split()
    script.call("namespace", "eval", f"::{name}", "")
    commands = registry.provided("tcl_packages")[package](script)
    script.define({f"{name}::{word}": command for word, command in commands.items()})
    script.call("package", "provide", name, version)
