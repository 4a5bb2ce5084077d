"""The step kernels, which Numba compiles. They are imported only when one has to be compiled.

In come the tables of some steps; out go propagators (`small`, `lanes`, `split`) or gradients
(`gradient`). The other modules are their parts. Each kernel is a function of pointers and integers,
returned by the `make` of its module. None may raise, so none uses a `range` whose step is a
variable.
"""
