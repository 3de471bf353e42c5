"""Ties, which make shells that touch pose as one body."""
