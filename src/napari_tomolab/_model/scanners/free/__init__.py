"""A scanner of any shape, given view by view."""
