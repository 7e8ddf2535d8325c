"""orbcat's internals. The public surface is the `orbcat` package and command."""
