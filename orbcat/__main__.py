"""`python -m orbcat` is the `orbcat` command."""

from orbcat.main import main

main()
