"""From a grey image to phases to blocks, in 2D and 3D. Nothing here knows files, settings or the solver."""
