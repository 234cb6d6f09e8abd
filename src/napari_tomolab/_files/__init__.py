"""Reading and saving. A format reports what its file says, and `deciding` settles the rest."""
