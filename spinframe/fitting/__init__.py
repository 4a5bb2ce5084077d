"""Least-squares fits of experiments to measurements.

In come experiments, a measured FID or spectrum, and the names to vary. Out goes a `Fit`: values,
errors and populations. `sites` simulates, `sampling` goes to the measured points, `model` adds up,
`search` minimises, and `summary` reports. lmfit is imported by the first fit.
"""
