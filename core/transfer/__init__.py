"""Transfer weights and shape keys from a body to its clothes."""
