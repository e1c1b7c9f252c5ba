"""One file for each question, from the study to its result."""
