"""A Tcl interpreter whose extra commands are Python functions.

A command gets one string for each Tcl word, and its result goes back as a Tcl value. The methods
`number`, `integer` and `boolean` read such words. An error, from Tcl or from a command, comes out
as a `ScriptError` with a file and a line.
"""

import inspect
import math
import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from spinframe.contracts.language import TclCommand
from spinframe.errors import InputError, nearest, whole
from spinframe.tcl.runtime.sources import ScriptError, Source, Sources
from spinframe.tcl.runtime.starting import new_tcl

_FROM_NUMPY = (np.ndarray, np.generic)

# A Python command cannot raise a Tcl error itself, so a procedure returns what it is told to.
_PRELUDE = r"""
namespace eval ::spinframe {
    proc define {names} {
        foreach name $names {
            proc ::$name args "
                if {\[catch {::spinframe::call [list $name] {*}\$args} answer\]} {
                    set answer \[::spinframe::call spinframe::interrupted\]
                }
                lassign \$answer options value
                return -options \$options \$value"
        }
    }
    proc close_files {} {
        foreach channel [chan names] {
            if {$channel in {stdout stderr}} {
                catch {flush $channel}
            } elseif {$channel ne "stdin"} {
                close $channel
            }
        }
    }
    proc replace_array {name args} {unset -nocomplain $name; array set $name $args}
    proc arrays {} {
        set settings [array get ::par]
        dict unset settings tcalc
        list $settings [array get ::spinsys]
    }
}
catch {fconfigure stdout -buffering none}
"""


class Interpreter:
    """Evaluates Tcl, and turns its errors into `ScriptError` with a file and a line."""

    def __init__(self, source: Source) -> None:
        self._tcl, self._tcl_error = new_tcl()
        self.sources = Sources(source)
        self._commands: dict[str, TclCommand] = {"spinframe::interrupted": _interrupted}
        # An exception that must end the script, whatever `catch` it runs into.
        self._fatal: BaseException | None = None
        self._depth = 0
        self._tcl.createcommand("::spinframe::call", self._dispatch)
        self._tcl.eval(_PRELUDE)

    def define(self, commands: Mapping[str, TclCommand]) -> None:
        """Make Tcl commands of functions that take this interpreter and then the words."""
        self._commands |= commands
        self.call("::spinframe::define", tuple(commands))

    def call(self, *words: Any) -> str:
        """Call one command at the global level."""
        return self._guarded("call", *[w if type(w) is str else _to_tcl(w) for w in words])

    def evaluate(self, code: str) -> str:
        """Run code in the scope of the running command's caller."""
        self._tcl.globalsetvar("::spinframe::code", code)
        return self._guarded("eval", "uplevel 1 $::spinframe::code")

    def evaluate_file(self, source: Source, *, is_sourced: bool = False) -> str:
        """Run a file at the global level, or a sourced one in the scope of the caller."""
        outer = self.call("info", "script")
        self.call("info", "script", source.name)
        words = "catch", source.written, "::spinframe::message", "::spinframe::options"
        status = self.evaluate(self.call("list", *words)) if is_sourced else self.call(*words)
        if is_sourced:
            self.call("info", "script", outer)
        options = self.dictionary(self.call("set", "::spinframe::options"))
        result = self.call("set", "::spinframe::message")
        # The file may also have ended in `return -code error`.
        if options["-code"] == "1":
            trace, code = options.get("-errorinfo", ""), options.get("-errorcode", "")
            raise self._located(result, trace, code, (source, int(options.get("-errorline", 1))))
        if status not in ("0", "2"):
            raise ScriptError("break or continue outside a loop", location=source.name)
        return result

    def revive(self) -> None:
        """Let the interpreter work again after an exception has ended the script."""
        self._fatal = None

    def close_files(self) -> None:
        """Flush and close every channel that the script left open."""
        self.revive()
        self.call("::spinframe::close_files")

    def close(self) -> None:
        """Free the interpreter. Tcl insists that the thread which made it does this."""
        self._tcl.deletecommand("::spinframe::call")
        del self._tcl

    def split(self, word: str) -> tuple[str, ...]:
        """Return the elements of a Tcl list."""
        try:
            return self._tcl.splitlist(word)
        except self._tcl_error as error:
            raise InputError(f"'{word:.80}' is not a list: {error}") from None
        except (TypeError, ValueError):
            raise InputError(f"{word!a:.80} holds a character that is no text") from None

    def dictionary(self, word: str) -> dict[str, str]:
        """Return a Tcl list of keys and values."""
        items = self.split(word)
        return dict(zip(items[::2], items[1::2], strict=True))

    def number(self, word: str, what: str) -> float:
        """Return a word as a finite number."""
        try:
            value = self._tcl.getdouble(word)
        except (self._tcl_error, TypeError, ValueError):
            if (plain := without_fortran_exponent(word)) != word:
                return self.number(plain, what)
            raise InputError(f"{what} must be a number, not '{word:.80}'") from None
        if not math.isfinite(value):
            raise InputError(f"{what} must be a finite number, not '{word}'")
        return value

    def integer(self, word: str, what: str) -> int:
        """Return a word as a whole number."""
        return whole(self.number(word, what), what)

    def boolean(self, word: str, what: str) -> bool:
        """Return a word as true or false."""
        try:
            return self._tcl.getboolean(word)
        except (self._tcl_error, TypeError, ValueError):
            raise InputError(f"{what} must be true or false (1 or 0), not '{word}'") from None

    def print(self, text: str) -> None:
        """Write a line through Tcl, so that it stays in order with the script's own output."""
        self.call("puts", "stdout", text)

    def _guarded(self, method: str, *arguments: Any) -> str:
        if self._fatal is not None:
            raise self._fatal
        self._depth += 1
        try:
            # In a local variable, Tcl would live on in tracebacks, which any thread may free.
            result, failure = getattr(self._tcl, method)(*arguments), None
        except self._tcl_error as error:
            result, failure = "", str(error)
        finally:
            self._depth -= 1
        if self._fatal is not None:
            if not self._depth:
                self._cancel_quietly("")
            raise self._fatal
        if failure is not None:
            trace, code = (self._tcl.globalgetvar(name) for name in ("errorInfo", "errorCode"))
            raise self._located(failure, trace, code, None)
        return result

    def _located(
        self, message: str, trace: str, code: str, top_line: tuple[Source, int] | None
    ) -> ScriptError:
        match self.split(code):
            case ("SPINFRAME", location) if location:
                return ScriptError(message, location=location)
            case ("TCL", "LOOKUP", "COMMAND", name):
                message = self._unknown_command(name)
        error = ScriptError(message, location=self.sources.of_error(trace, self._body_of, top_line))
        error.trace = trace
        return error

    def _unknown_command(self, name: str) -> str:
        package, is_qualified, _ = name.lstrip(":").partition("::")
        is_offered = is_qualified and self._tcl.call("package", "versions", package)
        if is_offered and not self._tcl.call("package", "provide", package):
            return f"unknown command '{name}'; 'package require {package}' must come first"
        if "{" in name[1:]:
            return f"unknown command '{name}'; a space must come before the brace"
        if name in ("import", "from"):
            return f"unknown command '{name}'; an input file is Tcl, and this looks like Python"
        guess = nearest(name, self.split(self._tcl.call("info", "commands")))
        return f"unknown command '{name}'" + (f"; did you mean '{guess}'?" if guess else "")

    def _body_of(self, procedure: str) -> str:
        try:
            return self._tcl.call("info", "body", procedure)
        except self._tcl_error:
            return ""

    def _dispatch(self, name: str, *words: str) -> tuple[Any, Any]:
        """Run a command for Tcl; return the options and the value of `return`."""
        try:
            if self._fatal is not None:
                raise self._fatal
            command = self._commands[name]
            least, most, usage = _arity(command)
            if not least <= len(words) <= most:
                raise InputError(f"wrong number of arguments ({len(words)}); usage: {name} {usage}")
            result = command(self, *words)
            return "", "" if result is None else _to_tcl(result)
        except ScriptError as error:
            code = "SPINFRAME", error.location
            return ("-code", "error", "-errorcode", code, "-errorinfo", error.trace), error.message
        except InputError as error:
            return ("-code", "error", "-errorcode", ("SPINFRAME", "")), f"{name}: {error}"
        except BaseException as error:
            self._fatal = error
            self._cancel_quietly("interp cancel -unwind")
            return ("-code", "error"), "stopped"

    def _cancel_quietly(self, code: str) -> None:
        """Start the unwinding of the script, or with no code, let Tcl finish with it."""
        try:
            self._tcl.eval(code or "set ::spinframe::code {}")
        except self._tcl_error:
            return


def without_fortran_exponent(word: str) -> str:
    """Return a number such as 1.0D+03 as Tcl writes it, and any other word as it is."""
    return re.sub(r"^([-+]?(?:\d+(?:\.\d*)?|\.\d+))[dD]([-+]?\d+)$", r"\1e\2", word)


def _interrupted(interpreter: Interpreter) -> None:
    """Raise again a Ctrl-C that came as a command began, before anything could catch it."""
    raise KeyboardInterrupt


@cache
def _arity(command: TclCommand) -> tuple[int, float, str]:
    """Return the fewest and the most words that a command takes, and how to write them."""
    least, most, usage = 0, 0.0, []
    for parameter in list(inspect.signature(command).parameters.values())[1:]:
        if parameter.kind is parameter.VAR_POSITIONAL:
            most = math.inf
            usage.append(f"?{parameter.name} ...?")
        elif parameter.kind is not parameter.KEYWORD_ONLY:
            is_needed = parameter.default is parameter.empty
            least, most = least + is_needed, most + 1
            usage.append(parameter.name if is_needed else f"?{parameter.name}?")
    return least, most, " ".join(usage)


def _to_tcl(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if type(value) is float or type(value) is int:
        return value
    if isinstance(value, _FROM_NUMPY):
        return _to_tcl(value.tolist())
    if isinstance(value, complex):
        return value.real, value.imag
    if isinstance(value, Iterable):
        return tuple(map(_to_tcl, value))
    return int(value) if isinstance(value, bool) else value
