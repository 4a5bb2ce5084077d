"""The built-in orientation sets, with which a sum over crystallites stands for a powder.

In comes a name such as "rep320" or "zcw232". Out go Euler angles α and β in degrees, and weights
that sum to 1. The third angle, about the rotor's axis, is sampled apart, by `gamma_angles`.
"""
