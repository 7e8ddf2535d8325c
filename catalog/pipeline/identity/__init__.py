"""Steps that settle which object is which."""
