"""Operators' decisions about objects: what awaits one, making it, and undoing it."""
