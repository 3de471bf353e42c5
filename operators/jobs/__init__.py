"""What the operators do: read the scene, call core, write the result and say what happened."""
