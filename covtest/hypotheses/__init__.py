"""Hypotheses, and their translation into operators. Private: import from `covtest`."""

__all__: list[str] = []
