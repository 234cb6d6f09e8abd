"""Matched forward and adjoint pairs."""
