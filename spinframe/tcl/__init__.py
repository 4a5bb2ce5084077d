"""The SIMPSON input language, on a real Tcl interpreter.

In comes an input file: the blocks `spinsys` and `par`, and the procedures `pulseq` and `main`. Out
go `Experiment`s to simulate, and whatever the script saves or prints. `runtime` runs Tcl,
`experiment` translates the blocks, `commands` has what a script may call, and `running` is the way
in. The language is that of Bak, Rasmussen and Nielsen, J. Magn. Reson. 147 (2000) 296.
"""
