"""From detector counts to line integrals that are ready to reconstruct."""
