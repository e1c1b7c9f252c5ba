"""The bilevel model: a planner above each scenario's pool market."""
