"""Telling whether two times are commensurate."""


def as_ratio(value: float, largest: int) -> tuple[int, int] | None:
    """Return the fraction that is `value` but for rounding, up to the `largest` denominator."""
    top, bottom = float(value).as_integer_ratio()
    older, newer = (0, 1), (1, 0)
    # The convergents of the continued fraction.
    while bottom:
        term, top, bottom = top // bottom, bottom, top % bottom
        older, newer = newer, (older[0] + term * newer[0], older[1] + term * newer[1])
        if newer[1] > largest:
            break
        if abs(value - newer[0] / newer[1]) <= 2e-15 * value:
            return newer
    return None
