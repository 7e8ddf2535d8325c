"""Orbits and their covariance from tracklets."""
