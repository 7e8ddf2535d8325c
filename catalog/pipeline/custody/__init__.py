"""Steps that give tracklets to known objects, update their orbits and watch over them."""
