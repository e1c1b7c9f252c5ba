"""Tables with a row for each hour."""
