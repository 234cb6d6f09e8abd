"""SPECT reconstruction."""
