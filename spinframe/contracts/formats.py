"""The contract of a file format."""

from collections.abc import Callable
from dataclasses import dataclass

from spinframe.model.signal import Signal


@dataclass(frozen=True, kw_only=True)
class Format:
    """A way to store a signal. The kernel does the reading and the atomic writing.

    `encode` takes the signal and the name of the file. `recognise` tells from a file's contents
    whether `decode` can read it; `decode` takes the contents and a name for error messages.
    A file whose name ends in one of `suffixes` gets this format unless another is asked for;
    "" claims every name that no format claims.
    """

    encode: Callable[[Signal, str], bytes] | None = None
    decode: Callable[[bytes, str], Signal] | None = None
    recognise: Callable[[bytes], bool] | None = None
    suffixes: tuple[str, ...] = ()
