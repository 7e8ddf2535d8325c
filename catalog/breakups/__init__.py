"""Noticing a cloud of fragments, and finding its origin, parent and members."""
