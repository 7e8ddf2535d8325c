"""Initial orbit determination (IOD): from one tracklet, and from each way to pair two."""
