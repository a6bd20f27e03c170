"""Pairs, terms, means and contrasts, as functions of a problem."""
