"""Statistics that judge each entry, and then all entries together."""
