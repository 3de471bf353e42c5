"""From pictures to flat meshes: masks, outlines, slits, triangles, and the joints between parts."""
