"""Deciding which tracklets are one object: association, extension, scoring and confirmation."""
