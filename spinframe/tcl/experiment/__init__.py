"""From the blocks of an input file to an experiment."""
