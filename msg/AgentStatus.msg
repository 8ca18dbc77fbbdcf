# What an agent is doing. Anyone may subscribe to it, so it holds no costs.

string agent
string state         # "deciding": it works out the next step with its neighbours
                     # "experimenting", or "driving" in a formation
                     # "asking": it waits for a person's answer
                     # "queued": its experiment waits for a resource that another agent uses
                     # "away": its robot is unavailable, or has failed a control experiment
                     # "no_quorum": it cannot reach a majority of the fleet
                     # "rejoining": it waits to be told what the fleet has decided without it
                     # "finished"
                     # "interrupted" or "failed": its process is ending before it has finished
uint32 step          # decisions made so far
uint32 experiments   # charged so far, failed ones included; in a formation, control steps
uint32 failed
uint32 budget
string waiting_for   # the neighbour whose message it needs next or, without a quorum, all that it cannot reach
