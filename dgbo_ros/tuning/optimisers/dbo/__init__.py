"""D-BO, the default: the fleet searches near what works, and each agent profits from the others."""
