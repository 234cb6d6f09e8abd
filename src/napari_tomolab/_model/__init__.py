"""Data that carry their geometry, and the rules that every operation shares."""
