"""Copies of host arrays on a device, kept so that each crosses only once in a chunk.

In comes a NumPy array, such as an operator or an rf shape; out goes its copy on the GPU. When the
room is used up, the copy that has been idle for longest is dropped.
"""

from collections import OrderedDict
from typing import Any

import spinframe as sf

# Comparing the contents of a larger array would take longer than copying it.
_LARGEST_COMPARED = 2**18
_MOST_ENTRIES = 4096


class Uploads:
    """Knows an array by where it lies, and a small one also by its contents."""

    def __init__(self, xp: Any, room: int) -> None:
        self._xp, self._room = xp, room
        # The host array is kept too, so that no other takes its address.
        self._entries: OrderedDict[object, tuple[sf.Array, sf.Array]] = OrderedDict()

    def copy_of(self, array: sf.Array) -> sf.Array:
        """Return the array on the device."""
        kind = array.shape, array.dtype
        keys: list[object] = [(kind, array.ctypes.data, array.strides)]
        if keys[0] not in self._entries and array.nbytes <= _LARGEST_COMPARED:
            keys.append((kind, array.tobytes()))
        if keys[-1] in self._entries:
            self._entries.move_to_end(keys[-1])
            return self._entries[keys[-1]][1]
        copy = self._xp.asarray(array)
        for key in keys:
            self._entries[key] = array, copy
            self._room -= array.nbytes
        while self._entries and (self._room < 0 or len(self._entries) > _MOST_ENTRIES):
            self._room += self._entries.popitem(last=False)[1][0].nbytes
        return copy
