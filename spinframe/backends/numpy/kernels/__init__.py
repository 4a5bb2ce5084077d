"""The sources of the Numba kernels. They are imported only when one has to be compiled.

Each kernel is a function of pointers and integers, returned by the `make` of its module. None
may raise, so none uses a `range` whose step is a variable.
"""
