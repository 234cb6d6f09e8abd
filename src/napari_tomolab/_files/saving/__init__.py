"""Tomolab's own files."""
