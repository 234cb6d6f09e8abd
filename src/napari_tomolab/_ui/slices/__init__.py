"""Axial, coronal and sagittal panes, painted without OpenGL so that their dock can float."""
