"""In: instructions. Out: a graph of their evolutions, and a `Plan` with its tape."""
