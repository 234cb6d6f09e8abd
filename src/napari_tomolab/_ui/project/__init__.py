"""The Project panel, and the sections that it is built from."""
