"""Steps that notice breakups and keep them up to date."""
