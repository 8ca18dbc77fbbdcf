# One round of an iterative method: the sender's state, such as its estimate and its tracked gradient.

Envelope envelope
uint32 sequence    # counts the step's messages on this link, from 0
string label       # the method
NamedVector[] vectors
