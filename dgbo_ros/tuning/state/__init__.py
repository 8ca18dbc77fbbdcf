"""What an agent knows: the events in its journal, and the one state that they add up to."""
