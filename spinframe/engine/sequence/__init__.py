"""In: events. Out: a `Recording` of instructions on a clock, and their time steps."""
