"""The Load scan panel."""
