"""Where the axis lies, and how the views fit together."""
