"""The steps in the order of work. Each returns its data and a `StepRecord`."""
