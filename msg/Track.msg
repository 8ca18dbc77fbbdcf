# How a simulated truck has moved so far in a shared experiment, for the simulator of the truck behind it.

uint32 decision     # the fleet's decision that the experiment carries out
float64[] distance  # at each step: from its start, m
float64[] speed     # m/s
bool complete       # its experiment is over, and it keeps its speed
