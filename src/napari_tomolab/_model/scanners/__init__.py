"""The geometries: where each scanner's rays run."""
