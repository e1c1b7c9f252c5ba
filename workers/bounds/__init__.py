"""What rules plans out: cuts, the MILP and the tree that hold them, and the walk over all cheaper plans."""
