"""From the blocks of an input file to an `Experiment`.

In come the Tcl arrays that `spinsys` and `par` have filled, and the procedure `pulseq`. Out goes
the same `Experiment` that Python would build. `translation` puts it together; most other modules
read one part: the spin system, sample, method, distortions or sequence.
"""
