"""Time, frames, elements and the motion of satellites. Units are km, s and rad."""
