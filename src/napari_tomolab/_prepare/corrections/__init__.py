"""From counts to line integrals, piece by piece."""
