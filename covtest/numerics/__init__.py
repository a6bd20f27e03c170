"""Functions and statistics on arrays only. Private: import from `covtest`."""

__all__: list[str] = []
