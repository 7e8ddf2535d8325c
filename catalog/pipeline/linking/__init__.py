"""Steps that link uncorrelated tracks (UCTs) into candidates."""
