"""Steps that read files and import orbits, and taking a file back."""
