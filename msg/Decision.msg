# What the fleet decided in the envelope's step. Each agent publishes it on `decided`, and also sends it
# to a neighbour that has fallen behind.

Envelope envelope
string kind             # "experiment": the search goes on
                        # "control": the agents that need to check their robots repeat a setting
                        # "validation": the agents try a candidate for the answer, or the start
                        # "proposal": the answer and its verdict, which every member now saves
                        # "answer": the same, now final
                        # "members": an agent was lost, or has returned
                        # "stop": the fleet cannot go on until a robot is mended
uint64 rounds           # neighbour rounds that the decision took
NamedVector[] vectors   # a setting is a point in the unit box, and an agent its place among the sorted names
