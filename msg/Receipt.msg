# Acknowledges messages, and is the link's heartbeat: `origin` is at the envelope's step, and holds
# that step's first `received` messages from `target`. Other agents relay it where a link is one-way.

Envelope envelope
string origin
string target
uint32 received
uint32[] marks   # Empty unless the study has preferences, shared experiments on vehicles, or asynchronous agents,
                 # and while the sender has no news: see Presence.
                 # For each agent, in the order of their names, the latest that is known of its experiment in this
                 # step, as 8 * revision + progress. The revision rises whenever the progress goes back, as when an
                 # answer is undone, so the larger mark is the newer.
                 # The progress is 0 busy, 1 ready, 2 idle, 3 away, 4 done or 5 failed.
