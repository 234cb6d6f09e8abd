"""A scanner drawn in the viewer: its source path, detector and field of view."""
