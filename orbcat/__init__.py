"""A catalogue of space objects, built from radar and optical tracks."""
