"""The checks, notes and cures that need names."""
