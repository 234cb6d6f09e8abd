"""The one place that settles what a file leaves open."""
