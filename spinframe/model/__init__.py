"""What an experiment is: plain, immutable data."""
