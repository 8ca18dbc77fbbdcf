"""How a vehicle moves in one period, learned from its own driving."""
