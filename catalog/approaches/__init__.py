"""Close approaches between orbits, and the probability that each is a collision."""
