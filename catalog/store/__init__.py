"""Tables, queries and the embedded servers."""
