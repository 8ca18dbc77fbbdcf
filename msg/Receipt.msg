# Acknowledges messages, and is the link's heartbeat: `origin` is at the envelope's step, and holds
# that step's first `received` messages from `target`. Other agents relay it where a link is one-way.

Envelope envelope
string origin
string target
uint32 received
uint32[] marks   # only with preferences: for each agent, by name, the latest count heard of its answers and
                 # undos in this step. An odd one means that the fleet is not waiting for that agent.
