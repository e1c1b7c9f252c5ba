"""The method of hours: each state is judged at each hour's own loads and outputs."""
