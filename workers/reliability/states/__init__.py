"""The method of states: enumerate the likely ones, draw the rest, and convolve with the load curve."""
