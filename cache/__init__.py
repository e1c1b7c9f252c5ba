"""Content keys and the disk store. Knows nothing of power systems."""
