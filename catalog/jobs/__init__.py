"""The job engine: which batch runs next, running it once, and what follows a failure."""
