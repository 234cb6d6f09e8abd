"""Where a layer came from."""
