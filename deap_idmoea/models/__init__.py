"""Models that predict outputs, with their errors, and the choice among them."""
