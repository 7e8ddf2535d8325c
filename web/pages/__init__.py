"""The dashboard's pages, a module for each entry of its menu."""
