"""What carries out an agent's requests: journal, embedded scheduler, process plan."""
