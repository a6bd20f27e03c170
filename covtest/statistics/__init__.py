"""Each family of statistics, on arrays. The families do not import one another."""
