"""From a phantom or a volume to projections."""
