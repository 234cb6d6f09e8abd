"""The models of gamma cameras and their photons."""
