"""Pickles: the format that is written, and the older ones that still open."""
