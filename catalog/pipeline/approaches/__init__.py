"""Steps that screen the catalogue for close approaches. They run when nothing else waits."""
