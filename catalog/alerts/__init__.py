"""Telling operators what has happened, by webhook or e-mail."""
