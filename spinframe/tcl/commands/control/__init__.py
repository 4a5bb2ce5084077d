"""The commands of optimal control.

In come a script's shapes, and its procedures `target_function` and `gradient`. `oc_optimize` gives
them to an optimiser, and overwrites the shapes with the best that it finds. The other commands set
the target, add penalties, and expand shapes in a basis.
"""
