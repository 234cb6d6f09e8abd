"""Testing a scan against what must hold for any object."""
