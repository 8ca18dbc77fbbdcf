"""One agent: its part in the fleet's decisions, and the door through which its trials pass."""
