"""Classical expansion, and the blocks of any model that chooses circuits."""
