"""Finding the holes of a mesh, and patching them."""
