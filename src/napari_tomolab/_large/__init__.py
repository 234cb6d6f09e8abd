"""Scans that outgrow the memory."""
