"""The operator page, the status and control routes, and the metrics."""
