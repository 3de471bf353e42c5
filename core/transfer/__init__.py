"""Transfer weights and shape keys from a body to its clothes.

`matching` decides where the cloth copies from the body, and `inpainting` fills in the rest. `shapes` builds on both.
`hair` and `hard_pieces` find what is no cloth.
"""
