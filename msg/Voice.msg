# The latest that the sender has heard of one agent.
string agent
uint64 nonce       # drawn anew whenever the agent restarts or changes its data
uint64 beat        # rises while it lives
bool vouched       # false: the fields below are not known
uint32 epoch       # changes of membership in its journal
uint32 step        # decisions in its journal
bool finished
uint32 promised    # the highest ballot on the next change that it has joined; 0 for none
uint32 accepted    # the ballot in which it voted for `change`; 0 for none
Membership change
