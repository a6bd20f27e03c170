"""The normal-theory tests, one to a file."""
