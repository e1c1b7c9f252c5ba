"""What a case's tables mean."""
