"""Granger causality and directed coherence, from one autoregressive model."""
