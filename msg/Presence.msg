# The fleet's heartbeat and its vote on membership. Twice a second each agent sends its own voice and the
# recipient's. For a few seconds after anything has changed, and now and then without, it passes on all that it has heard.
Envelope envelope
Voice[] voices         # an agent's second voice only names, in `change.missing`, the neighbours that it does not hear
Membership[] changes   # those that a majority has agreed on, oldest first; empty unless all voices are passed on
