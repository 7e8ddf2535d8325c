"""One module for each step: load a batch, call the numerics, write the result."""
