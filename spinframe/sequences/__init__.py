"""What pulse sequences are written with in Python: times and fields in, events out."""
