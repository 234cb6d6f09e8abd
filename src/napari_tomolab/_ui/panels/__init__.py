"""One short declaration for each panel that is a form over a function."""
