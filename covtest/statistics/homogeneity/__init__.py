"""covtest's test of equal matrices, and its simultaneous intervals."""
