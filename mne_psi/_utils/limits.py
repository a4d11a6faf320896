"""The largest counts that are taken. doc/limits.rst lists them."""

MOST = {
    "channels in a recording": 65_536,
    "channels to analyse": 10_000,
    "bands": 10_000,
    "bands in a report": 100,
    "conditions": 100,
    "conditions times bands": 500,
    "lags": 1_000,
    "surrogates": 100_000,
    "permutations": 1_000_000,
    "runs": 10_000,
    "jobs": 1_024,
}

# What each argument counts. Any other whole number has the limit of permutations.
_COUNTED = {
    **dict.fromkeys(("order", "n_lags", "granger_order", "multiplet_lags"), "lags"),
    "n_surrogates": "surrogates",
    "n_runs": "runs",
    "n_jobs": "jobs",
}


def check_limit(what: str, count: float, remedy: str) -> None:
    """Refuse more than `MOST` of something, before any work is spent on it."""
    if count > MOST[what]:
        raise ValueError(
            f"There can be at most {MOST[what]:,} {what}, got {count:,.0f}. {remedy}"
        )


def check_argument_limit(name: str, count: int) -> None:
    """Refuse an argument's count if it is above its limit."""
    if count > (most := MOST[_COUNTED.get(name, "permutations")]):
        raise ValueError(f"{name} can be at most {most:,}, got {count:,}.")
