# Who sends a message between agents, and which moment of which study it belongs to.

uint16 format      # version of these messages; an agent ignores any other
string study       # hash of the settings that all agents share
uint32 epoch       # counts changes of the fleet's membership
uint32 step        # the decision being made, from 0
uint32 attempt     # names one try at that decision; any restart begins another
string sender
string recipient
uint8[] tag        # 8 bytes of checksum; with a fleet key, 16 more of signature
