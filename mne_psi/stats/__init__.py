"""Tests across people, and tests against surrogates."""
