"""Many recordings: their jobs, the derivative, and the group level."""
