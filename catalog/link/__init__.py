"""Deciding which tracklets are one object, and which object that is."""
