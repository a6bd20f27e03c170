"""Angles between matrices, under permutations."""
