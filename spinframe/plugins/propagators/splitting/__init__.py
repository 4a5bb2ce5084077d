"""Propagator splitting: the pulse and the rest of the Hamiltonian act in turns."""
