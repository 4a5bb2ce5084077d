"""Propagator splitting: the pulse A and the rest of the Hamiltonian B act in turns.

exp(−i(A + B)h) ≈ exp(−iBh/2) exp(−iAh) exp(−iBh/2) is the scheme of order 2: Strang, SIAM J. Numer.
Anal. 5 (1968) 506. With more factors, the error of a pulse falls as a higher power of the step h.
It pays because A only rotates single spins, and B falls into small blocks or is diagonal. In come
`Steps` and the option `split_order`; out goes their propagator.
"""
