"""The commands for data sets: the FIDs and spectra that a script knows by handle.

In come a handle and words such as `-re` or a list of ranges. Most commands call a function of
`spinframe.processing`, and then put the new `Signal` under the handle or return a number.
"""
