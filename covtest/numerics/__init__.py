"""What the families of statistics share. Private: import from `covtest`."""
