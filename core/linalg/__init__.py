"""Sparse Cholesky factorisation, its orderings and its memory limits, and conjugate gradients."""
