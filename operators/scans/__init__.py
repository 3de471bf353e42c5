"""Repairing scans: filling holes and removing noise."""
