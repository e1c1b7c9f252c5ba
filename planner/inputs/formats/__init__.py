"""Other tools' files, turned into our tables."""
