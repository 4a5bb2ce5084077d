"""In: an experiment. Out: its `Setup`, with the Hamiltonian of each group of coupled spins."""
