"""What guides a search or a proof: starting plans, advice, moves and lower bounds."""
