"""One agent: its state, its journal, and its part in the fleet's decisions."""
