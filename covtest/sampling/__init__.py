"""Which rows are independent: each sampling design, with its units, degrees of freedom and permutations."""
