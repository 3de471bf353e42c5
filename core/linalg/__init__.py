"""Sparse Cholesky factorisation, its orderings and its memory limits."""
