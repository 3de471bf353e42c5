"""Turn a rig and its animation into data that exporters understand: baked shape keys, or an armature."""
