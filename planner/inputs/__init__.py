"""Users' files in, validated values out. What is ambiguous is refused or reported, never guessed in silence."""
