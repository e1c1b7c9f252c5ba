"""A planned network back in other tools' formats, and its AC check."""
