"""Small tables that people type or export: angles and input curves."""
