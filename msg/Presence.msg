# The fleet's heartbeat and its vote on membership. Twice a second each agent passes on all that it has heard.
Envelope envelope
Voice[] voices
Membership[] changes   # those that a majority has agreed on, oldest first
