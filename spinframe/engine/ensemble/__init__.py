"""The members of the average. In: the sample and the distortions. Out: numbers and weights."""
