name: napari-tomolab
display_name: Tomolab
contributions: {}
