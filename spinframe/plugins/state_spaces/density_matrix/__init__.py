"""The state as a density matrix, of which only the blocks that reach the signal are kept.

`space` is the plugin and `blocks` its states. The other files turn a periodic evolution into a sum
of lines, so that no state is stepped through the points.
"""
