"""Steps that open and close a window of data time."""
