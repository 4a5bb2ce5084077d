"""In: an experiment and the resources to compute it on. Out: the `Sums` of all its jobs."""
