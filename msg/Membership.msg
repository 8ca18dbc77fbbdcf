# A change of who takes part. It is the decision of that step, whatever an agent had decided there before.
uint32 step
string[] missing   # the agents that take no part from then on
