"""Reconstruction by closed formulas."""
