"""Calling `pulseq` as an adaptive sequence, with the global variables shielded from it."""

from spinframe.engine.run import Run
from spinframe.errors import InputError
from spinframe.tcl.script import RunningScript, SequenceState

_PROCEDURES = r"""
namespace eval ::spinframe {
    proc script_variables {{namespace ::}} {
        set names {}
        foreach name [info vars [string trimright $namespace :]::*] {
            if {![regexp {^::(env|errorInfo|errorCode|auto_index|auto_oldpath)$} $name]} {
                lappend names $name
            }
        }
        foreach child [namespace children $namespace] {
            if {$child ni {::tcl ::oo ::zlib ::msgcat ::spinframe}} {
                lappend names {*}[script_variables $child]
            }
        }
        return $names
    }
    proc save_globals {} {
        variable saved {}
        foreach name [script_variables] {
            if {[array exists $name]} {
                dict set saved $name [list 1 [array get $name]]
            } elseif {[info exists $name]} {
                dict set saved $name [list 0 [set $name]]
            }
        }
    }
    proc restore_globals {saved} {
        foreach name [script_variables] {
            if {![dict exists $saved $name]} {unset -nocomplain $name}
        }
        dict for {name state} $saved {
            lassign $state is_array value
            if {$is_array != [array exists $name]} {unset -nocomplain $name}
            if {!$is_array} {
                if {![info exists $name] || [set $name] ne $value} {set $name $value}
            } elseif {![array exists $name] || [array get $name] ne $value} {
                array unset $name *
                array set $name $value
            }
        }
    }
    proc run_sequence {command columns} {
        variable saved
        save_globals
        dict for {name value} $columns {
            set ::par($name) $value
            trace add variable ::par($name) read [list ::spinframe::reads_column $name]
        }
        trace add execution ::tcl::mathfunc::rand enter ::spinframe::is_random
        try {
            uplevel #0 $command
        } finally {
            trace remove execution ::tcl::mathfunc::rand enter ::spinframe::is_random
            dict for {name value} $columns {unset -nocomplain ::par($name)}
            restore_globals $saved
        }
        return
    }
}
"""


class TclSequence:
    """The pulse sequence of a script, as a function of a `Run`."""

    def __init__(self, script: RunningScript, command: str) -> None:
        self._script = script
        self._command = command
        if not script.call("info", "procs", "::spinframe::run_sequence"):
            script.call("eval", _PROCEDURES)
            script.define({"spinframe::reads_column": _reads, "spinframe::is_random": _is_random})

    def __call__(self, run: Run) -> None:
        script = self._script
        name = (*script.split(self._command), "")[0]
        if not script.call("namespace", "which", name):
            raise InputError(
                f"there is no procedure '{name}' for the pulse sequence", about="pulse_sequence"
            )
        # The values are set at once, but count as seen only when a trace reports a read.
        columns = [item for pair in run._variables().items() for item in pair]
        script.current_sequence = SequenceState(run)
        try:
            script.call("::spinframe::run_sequence", self._command, columns)
        finally:
            script.current_sequence = None

    def __reduce__(self) -> str:
        raise InputError(
            "this experiment cannot be pickled: its pulseq asks about its own member, so it needs "
            "the Tcl interpreter that loaded it"
        )


def _reads(script: RunningScript, column: str, *_: str) -> None:
    script.sequence.run.variable(column)


def _is_random(script: RunningScript, *_: str) -> None:
    script.is_random()
