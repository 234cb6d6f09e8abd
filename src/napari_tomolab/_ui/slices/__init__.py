"""Panes across z, y and x, painted without OpenGL so that their dock can float."""
