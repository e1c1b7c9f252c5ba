"""The compiled simplex for the DC network."""
