"""Sensors, what they measure, and tracklets reduced to a few numbers."""
