"""Making Ctrl-C work while Python itself is not running."""

import os
import signal
import socket
import threading
import time

INTERRUPTED = 130
_GRACE_SECONDS = 0.6


def stop_promptly_on_interrupt() -> None:
    """End the process soon after Ctrl-C, even from inside a Tcl loop or a long library call.

    Python handles a signal only between its own instructions. Normally that is at once, and the
    script's files are closed in order. This is the fall-back for when it is not.
    """
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.detach(), warn_on_full_buffer=False)

    def watch() -> None:
        while receiver.recv(1) != bytes([signal.SIGINT]):
            pass
        time.sleep(_GRACE_SECONDS)
        os.write(2, b"\x1b[?25h\n" * os.isatty(2) + b"spinframe: interrupted\n")
        os._exit(INTERRUPTED)

    threading.Thread(target=watch, name="spinframe-interrupts", daemon=True).start()
