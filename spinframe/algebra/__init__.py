"""The mathematics of spins and rotors, which knows no experiment: arrays in, arrays out.

Spin operators and their expressions, block structures, rotations, Fourier series and periods.
"""
