"""The codes of findings. Files hold them, so none may change its meaning.

doc/warnings.rst explains each.
"""

from typing import Literal

# What a heuristic has judged. Only checks/ gives these.
CheckCode = Literal[
    "dead-channels", "saturated-channels", "noisy-channels", "bridged-channels",
    "identical-channels", "empty-channels", "flat-epochs", "gaps", "artefacts",
    "few-epochs", "overlap", "overlap-ignored", "many-bad-channels", "large-loss",
    "implausible-amplitude", "unit-guessed", "magnitudes",
    "floating-reference", "zero-channel", "reference-contradicted",
    "not-one-cap", "two-heads", "swapped-leads", "unlike-neighbours", "frontal-alpha",
    "misplaced-sites", "positions-corrected", "positions-disagree", "unknown-front",
    "other-cap",
    "channel-delays", "unknown-delay", "unequal-filters", "mixed-rates", "pulses",
    "lines", "artefact-sources",
    "with-power", "cluster-reference",
    "evoked-response", "on-evoked", "evoked-removed", "edge-on-peak", "flank",
    "low-order", "long-delay", "too-smooth", "shared-amplitude", "mixing",
    "gaussian-components", "short-shifts",
    "duplicate-recordings", "turned-heads", "unequal-setup", "unequal-spectra",
    "unequal-epochs", "unequal-sites", "unequal-noise", "unequal-peak",
    "unequal-spread", "equal-stretches", "dominant-participant",
]  # fmt: skip

# Plain facts, whose words differ from one recording to the next.
FactCode = Literal[
    "pauses", "missing-values", "trials-left-out", "rate-rounded", "sidecar-lacks",
    "standard-positions", "no-linked-reference", "unknown-labels", "no-alpha-peak",
    "blocks-assumed", "no-locking-event",
    "events-after-pauses", "shared-data", "windows-left-out", "sparse-windows",
    "not-eeg", "unapplied-projectors", "mixed-references",
]  # fmt: skip

Code = CheckCode | FactCode
