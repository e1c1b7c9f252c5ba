"""From bytes to tables of cells. Knows nothing of what a table means."""
