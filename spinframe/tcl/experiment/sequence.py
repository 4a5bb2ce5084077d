"""The procedure `pulseq` as the pulse sequence of an experiment.

Calling it runs the Tcl code, whose commands add pulses and delays to the `Run` given. It may be
called once, or once for each crystallite if it asks for its angles or draws random numbers. Global
variables are put back after each call, so that the number of calls changes no result.
"""

from spinframe.engine import has_asked, script_variables
from spinframe.errors import InputError
from spinframe.sequences.adaptive import Run
from spinframe.tcl.runtime.script import RunningScript, SequenceState

_PROCEDURES = r"""
namespace eval ::spinframe {
    # Tcl's own variables are left alone.
    variable own {}
    foreach name [info globals] {
        if {[regexp {^(env$|tcl_|auto_)} $name]} {dict set own ::$name {}}
    }
    foreach name {errorInfo errorCode auto_index tcl oo zlib msgcat spinframe} {
        dict set own ::$name {}
    }
    proc snapshot {{namespace {}}} {
        variable own
        set state {}
        foreach name [info vars ${namespace}::*] {
            if {[dict exists $own $name]} continue
            if {[array exists $name]} {
                lappend state $name [list 1 [array get $name]]
            } elseif {[info exists $name]} {
                lappend state $name [list 0 [set $name]]
            }
        }
        foreach child [namespace children ${namespace}::] {
            if {![dict exists $own $child]} {lappend state {*}[snapshot $child]}
        }
        return $state
    }
    proc restore {saved} {
        set now [snapshot]
        foreach {name state} $now {
            if {![dict exists $saved $name]} {unset $name}
        }
        dict for {name state} $saved {
            lassign $state is_array value
            if {[dict exists $now $name]} {
                lassign [dict get $now $name] is_now_array present
                if {$is_array == $is_now_array && $value eq $present} continue
                if {$is_array != $is_now_array} {unset $name}
            }
            if {$is_array} {
                array unset $name *
                array set $name $value
            } else {
                set $name $value
            }
        }
    }
    proc run_sequence {command is_watched args} {
        if {[uplevel #0 [list namespace which [lindex $command 0]]] eq {}} {return 0}
        set saved [snapshot]
        dict for {name value} $args {
            set ::par($name) $value
            trace add variable ::par($name) read [list ::spinframe::reads_column $name]
        }
        try {
            if {$is_watched} {watched $command} else {uplevel #0 $command}
        } finally {
            dict for {name value} $args {unset -nocomplain ::par($name)}
            restore $saved
        }
        return 1
    }
}
trace add execution ::tcl::mathfunc::rand enter ::spinframe::is_random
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
        # The values are set at once, but count as seen only when a trace reports a read.
        columns = [item for pair in script_variables(run).items() for item in pair]
        script.current_sequence = SequenceState(run)
        try:
            was_found = script.call(
                "::spinframe::run_sequence", self._command, script.is_watching, *columns
            )
        finally:
            script.current_sequence, script.sequence_has_asked = None, has_asked(run)
        if was_found == "0":
            raise InputError(
                f"there is no procedure '{self._command}' for the pulse sequence",
                about="pulse_sequence",
            )

    def __reduce__(self) -> str:
        raise InputError(
            "this experiment cannot be pickled: its pulseq asks about its own member, so it needs "
            "the Tcl interpreter that loaded it"
        )


def _reads(script: RunningScript, column: str, *_: str) -> None:
    script.sequence.run.variable(column)


def _is_random(script: RunningScript, *_: str) -> None:
    script.is_random()
