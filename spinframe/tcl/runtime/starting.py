"""Starting the Tcl that comes with Python's tkinter, with no display.

Out goes a new interpreter, or an error that says what to install. No start-up files are run, and
`TCL_LIBRARY`, which another program may have set for its own Tcl, is only a last resort.
"""

import os
from typing import Any

from spinframe.errors import InputError

_NO_TKINTER = """input files need Python's tkinter module, which holds Tcl; no display is needed.
Debian, Ubuntu: sudo apt install python3-tk      Fedora: sudo dnf install python3-tkinter
Homebrew: brew install python-tk                 conda: conda install tk
Windows: run the Python installer again and tick "tcl/tk and IDLE"
The Python API works without it"""


def new_tcl() -> tuple[Any, type[Exception]]:
    """Return a new interpreter, and the class of its errors."""
    try:
        import tkinter
    except ImportError:
        raise InputError(_NO_TKINTER) from None

    class Tcl(tkinter.Tk):
        def readprofile(self, *names: str, **named: str) -> None:
            """Run no start-up files: without HOME, tkinter takes them from the working folder."""

    # A program that starts spinframe may have set TCL_LIBRARY for a Tcl of its own. So the variable
    # counts only where this Tcl cannot find its library without it.
    library = os.environ.pop("TCL_LIBRARY", None)
    try:
        try:
            tcl = Tcl(useTk=False).tk
        except tkinter.TclError:
            if not library:
                raise
            os.environ["TCL_LIBRARY"] = library
            tcl = Tcl(useTk=False).tk
    except tkinter.TclError as error:
        raise InputError(
            f"Tcl does not start; check the variable TCL_LIBRARY. It says: {str(error).strip()}"
        ) from None
    finally:
        if library is not None:
            os.environ["TCL_LIBRARY"] = library
    tcl.wantobjects(0)
    return tcl, tkinter.TclError
