"""The built-in interactions: the terms of the spin Hamiltonian.

Each is a function. In come spins and the values of its `spinsys` line, in Hz and degrees; out go
tensors between two spins, or between a spin and the field. spinframe turns those with the
crystallite and the rotor, and keeps the part that survives in each spin's frame.
"""
