"""What both products stand on: configuration, the network between agents, storage and recording."""
