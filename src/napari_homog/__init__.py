"""napari-homog."""
