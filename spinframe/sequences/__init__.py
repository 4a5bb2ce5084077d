"""What pulse sequences are written with in Python.

In come times in seconds, rf amplitudes in Hz and phases in degrees. Out go events: immutable
records of pulses, delays and acquisitions, which compute nothing. A list of them is the sequence of
an `Experiment`.
"""
