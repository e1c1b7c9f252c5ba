"""What a plan is worth: grid arrays, states, solvers, indices, and the Ray actors that run them."""
