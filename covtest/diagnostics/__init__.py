"""Notes, doubts, cures and references, as functions of a problem and its verdict."""
