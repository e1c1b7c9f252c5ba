"""The power system as frozen arrays. Imports nothing above it."""
