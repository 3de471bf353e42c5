"""The only code that moves data between Blender and arrays, or builds nodes."""
