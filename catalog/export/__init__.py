"""What the catalogue tells others: its orbits and tracks in the field's formats, and passes."""
