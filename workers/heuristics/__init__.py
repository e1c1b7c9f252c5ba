"""What guides a search: starting plans, advice, moves and refinement."""
