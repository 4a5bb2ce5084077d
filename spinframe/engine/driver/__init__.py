"""In: an experiment. Out: the `Sums` of all its jobs."""
