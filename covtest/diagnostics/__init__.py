"""Notes, warnings, hints and references, as functions of a problem and its test outcome."""
