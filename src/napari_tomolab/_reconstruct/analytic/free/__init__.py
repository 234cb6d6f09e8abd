"""Filtered back-projection of a free beam whose orbit is near a circle.

Each view is resampled onto an ideal detector whose rows run along the orbit, filtered there as in
FDK, and back-projected from the view's own source. Laminography is the same with a raised circle.
"""
