"""From projections to a volume: one method a file."""
