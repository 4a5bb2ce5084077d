"""The data of a packed SIMP file: 32-bit numbers of its own kind, written as printable text.

A number has a sign, 8 bits of exponent and 23 of mantissa, whose leading bit is stored, unlike
IEEE's. Every three bytes become four characters, in lines of 64.
"""

import numpy as np

from spinframe import Array, InputError

_FIRST_CHARACTER = 33
_LINE_LENGTH = 64
_BIAS = 127
_MANTISSA_BITS = 23
_LARGEST = float(np.finfo(np.float32).max)


def single_precision(numbers: Array) -> Array:
    """Return real numbers as little-endian float32, or refuse those that do not fit."""
    largest = np.abs(numbers).max()
    if not largest <= _LARGEST:
        raise InputError(f"this format holds numbers up to {_LARGEST:.2g}, not {largest:g}")
    return numbers.astype("<f4")


def pack(numbers: Array) -> str:
    """Return the lines that hold the numbers."""
    single = single_precision(numbers)
    # The exponent field cannot hold the smallest float32 numbers.
    single[np.abs(single) < 2.0 ** -(_BIAS + 1)] = 0
    mantissa, exponent = np.frexp(np.abs(single))
    # Unlike IEEE, the word stores the leading bit of the mantissa, and so loses the last.
    words = (
        (single < 0).astype("<u4") << 31
        | (exponent + _BIAS).astype("<u4") << _MANTISSA_BITS
        | (mantissa * 2**_MANTISSA_BITS).astype("<u4")
    )
    data = words.astype("<u4").tobytes()
    b0, b1, b2 = np.frombuffer(data + bytes(-len(data) % 3), np.uint8).reshape(-1, 3).T
    values = np.column_stack([b0 % 64, b0 // 64 * 16 + b1 % 16, b1 // 16 * 4 + b2 % 4, b2 // 4])
    text = (values + _FIRST_CHARACTER).tobytes().decode()
    return "".join(f"{text[at : at + _LINE_LENGTH]}\n" for at in range(0, len(text), _LINE_LENGTH))


def unpack(body: str, count: int) -> Array:
    """Return the first `count` numbers in what follows the line DATA."""
    needed = 4 * -(-4 * count // 3)
    # END is made of the same characters as the data, and may stand on their last line.
    characters = "".join(body.split()).removesuffix("END").encode()
    if len(characters) < needed:
        raise InputError(
            f"the header asks for {needed} characters of packed data, but there are only "
            f"{len(characters)}"
        )
    values = np.frombuffer(characters[:needed], np.uint8) - np.uint8(_FIRST_CHARACTER)
    if values.max() >= 64:
        wrong = chr(characters[int(np.argmax(values >= 64))])
        raise InputError(f"packed data hold the characters ! to `, not {wrong!r}")
    v0, v1, v2, v3 = values.reshape(-1, 4).T
    data = np.column_stack([v0 + v1 // 16 * 64, v1 % 16 + v2 // 4 * 16, v2 % 4 + v3 * 4])
    words = np.frombuffer(data.tobytes(), "<u4", count).astype(np.int64)
    exponent = (words >> _MANTISSA_BITS) % 256 - _BIAS - _MANTISSA_BITS
    magnitude = (words % 2**_MANTISSA_BITS) * 2.0**exponent
    return np.where(words >> 31, -magnitude, magnitude)
