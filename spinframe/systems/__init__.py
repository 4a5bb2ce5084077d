"""What spin systems are written with in Python.

In come values as people quote them: Hz or ppm, distances, principal values or whole tensors. Out go
the checked `Interaction`s of a `SpinSystem`. Their physics is in the plugins.
"""
