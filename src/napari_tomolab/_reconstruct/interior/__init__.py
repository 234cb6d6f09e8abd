"""Interior CT: reconstruction from only the rays that cross a region."""
