"""What evaluations say for a decision: choosing, convergence, prices, importance and yields."""
