# What the fleet decided in the envelope's step, sent to a neighbour that has fallen behind.

Envelope envelope
string kind        # "experiment", "validation", "proposal", "answer", "members" or "stop"
uint64 rounds      # neighbour rounds that the decision took
NamedVector[] vectors
