"""Populations, breakups and the sensors that see them."""
