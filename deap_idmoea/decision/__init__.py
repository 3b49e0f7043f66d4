"""What a run's evaluations say for a decision: its convergence, its margins and their prices."""
