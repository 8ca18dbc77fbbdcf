"""What a tuning study says: its parameters, constraints, agents and histories."""
