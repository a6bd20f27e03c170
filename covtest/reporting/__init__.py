"""Results, summaries and plots. Private: import from `covtest`."""

__all__: list[str] = []
