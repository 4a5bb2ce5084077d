"""The signal of a periodic evolution as a sum of lines, without stepping through its points."""
