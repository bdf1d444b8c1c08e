"""Everything that needs napari: the workbench, its layers, the reader and the samples.

Nothing is imported here, so that the reader and the samples load without Qt.
"""
