"""Keeping known objects right: identification, cross-tags, custody and decay."""
