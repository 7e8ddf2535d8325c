"""Steps that reduce a sensor's tracklets and calibrate it."""
