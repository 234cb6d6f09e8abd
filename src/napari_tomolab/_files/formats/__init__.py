"""One module a format. Each reports what its file says."""
