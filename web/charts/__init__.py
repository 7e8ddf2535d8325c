"""Plotly figures as JSON. Each is a request of its own, so that no page waits for one."""
