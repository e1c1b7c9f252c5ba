"""How a question is worked off: the scheduler, the evaluator, cache keys and counters."""
