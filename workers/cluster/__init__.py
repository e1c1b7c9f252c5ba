"""Where tasks run. The only place that knows Ray."""
