"""Ways to hold the state of a batch: in come start operators and evolutions, out go traces."""
