"""`prepare` and `clean`: scalp sites with a known reference, and without artefacts."""
