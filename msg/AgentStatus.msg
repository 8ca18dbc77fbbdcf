# What an agent tells an onlooker. It holds no costs.

string agent
string state         # "deciding", "experimenting", "asking" (a person), "queued" (for a resource), "rejoining",
                     # "outnumbered" (it reaches no majority), "driving" (a formation) or "finished"
uint32 step          # decisions made so far
uint32 experiments   # finished so far, failed ones included; in a formation, control steps
uint32 failed
uint32 budget
string waiting_for   # the neighbour whose message it needs next, if any
