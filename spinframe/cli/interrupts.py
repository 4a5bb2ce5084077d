"""Making Ctrl-C work while Python itself is not running.

Python acts on a signal only between its own instructions, so a Tcl loop or a long matrix product
would ignore it. If Python does not answer soon, the process is ended from here.
"""

import os
import signal
import sys
import threading
import time
from functools import partial

INTERRUPTED = 130
_GRACE_SECONDS = 0.6


def stop_promptly_on_interrupt() -> None:
    """End the process soon after Ctrl-C, even from inside a Tcl loop or a long library call.

    Python handles a signal only between its own instructions. Normally that is at once, and the
    script's files are closed in order. This is the fall-back for when it is not.
    """
    if sys.platform == "win32":  # There only a socket will do, which is slow to import.
        import socket

        ends = socket.socketpair()
        ends[1].setblocking(False)
        receive, sender = ends[0].recv, ends[1].detach()
    else:
        receiver, sender = os.pipe()
        os.set_blocking(sender, False)
        receive = partial(os.read, receiver)
    signal.set_wakeup_fd(sender, warn_on_full_buffer=False)

    def watch() -> None:
        while receive(1) != bytes([signal.SIGINT]):
            pass
        time.sleep(_GRACE_SECONDS)
        os.write(2, b"\x1b[?25h\n" * os.isatty(2) + b"spinframe: interrupted\n")
        os._exit(INTERRUPTED)

    threading.Thread(target=watch, name="spinframe-interrupts", daemon=True).start()
