"""What each kind of result says, in sentences and tables."""
