"""Facts about channels: their labels, types, positions and reference."""
