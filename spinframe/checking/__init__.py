"""What an experiment will cost before it is run, and whether its signal has converged."""
