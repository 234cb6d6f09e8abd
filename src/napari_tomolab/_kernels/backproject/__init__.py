"""Back-projection of filtered views, for the analytic methods."""
