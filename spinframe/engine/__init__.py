"""From an experiment to its signal: record, plan, run the chunks, sum."""
