"""In: a plan and a chunk of members. Out: the weighted sum of their points, or a gradient."""
