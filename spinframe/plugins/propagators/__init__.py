"""The built-in propagators: how a time step's Hamiltonian becomes an evolution.

In comes a batch of `Steps`, with Hamiltonians in rad/s. Out goes their product U for each
crystallite, which takes ρ to U ρ U†, and for optimal control its derivative by the rf. `exact` is
the default; `splitting` trades accuracy for speed.
"""
