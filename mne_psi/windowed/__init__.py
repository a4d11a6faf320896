"""Flow around events: windows in time, baselines, and maps of time and frequency."""
