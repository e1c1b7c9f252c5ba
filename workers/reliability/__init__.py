"""From a plan to its indices. Each method has a folder."""
