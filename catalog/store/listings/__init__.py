"""The catalogue as people read it, for the commands, the API and the pages: UTC and degrees."""
