"""The Celery app, its thin tasks and schedule, and the processes that run them."""
