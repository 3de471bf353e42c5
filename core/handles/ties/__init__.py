"""Ties, which make shells that touch pose as one body.

A *shell* is a connected piece of the mesh as it comes. A *tie* is a spring from a point of one shell to the closest
point of another. A *patch* is a connected set of ties between two shells, and a *contact* is all of their patches.
A *link* is made of the ties that span a wider gap, to a part that would otherwise float. A *body* is a set of shells
that ties connect.
"""

from .contacts import Choice, Contact, Ties

__all__ = ["Choice", "Contact", "Ties"]
