"""What spin systems are written with in Python: values as people quote them, to interactions."""
