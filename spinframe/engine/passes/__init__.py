"""In: a recording. Out: its cheapest `Plan`.

Each file but `planner.py` is one `Shortcut`: a function that takes a `Draft` and returns one that
gives the same signal with less work. `planner.PASSES` lists them, in order.
"""
