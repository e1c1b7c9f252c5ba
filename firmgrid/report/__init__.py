"""What a result says and shows: summaries, the terminal, plots, HTML and CSV."""
