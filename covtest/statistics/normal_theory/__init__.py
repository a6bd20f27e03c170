"""The classical tests of matrices, which assume normal data."""
