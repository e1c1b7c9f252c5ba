"""Events played again under any plan: what they lose, and what each candidate would save."""
