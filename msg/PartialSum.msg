# A vector on its way up or down the spanning tree of a fleet-wide sum.
# Each element is an integer modulo 2^(64 * width), in two's complement, and stands for integer * 2^exponent.

Envelope envelope
uint32 sequence    # counts the step's messages on this link, from 0
string label       # what is being summed
bool total         # false: a subtree's part, going up. true: the fleet's sum, coming down
int16 exponent
uint16 width       # 64-bit words per element
int64[] words      # element by element, least significant word first
