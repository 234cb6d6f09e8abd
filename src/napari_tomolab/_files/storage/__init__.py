"""How pixels lie in HDF5, TIFF and PNG files, which several formats share."""
