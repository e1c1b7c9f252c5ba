"""Many states in many hours: envelopes settle most hours together, and the rest are solved one by one."""
