"""What the time course does if there are no trials, but one continuous recording."""
