"""Where the chunks of a job run: on which backend, and on which threads, devices or cluster."""
