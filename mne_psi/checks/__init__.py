"""Every heuristic about the data, with its thresholds."""
