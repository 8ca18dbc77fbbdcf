# One round of a formation's ADMM: where the sender plans to be. The envelope's step counts the run's steps.

Envelope envelope
int64 tick          # the control step: periods on the clock that the fleet shares
uint32 round        # counts the exchanges in that step, from 0
float64[] x         # m in the shared frame, after each step of the horizon
float64[] y
float64[] pull_x    # m: the sender's scaled dual on this link; in the paper's variant, its z - y / rho
float64[] pull_y    # for the recipient. In the default variant three more pairs follow the horizon's: the
                    # sender's position, its speed and heading, and the seconds by which it obeys late: allowed for, and not.
int64 halt_until    # every vehicle brakes before this tick, since one of them has missed a neighbour

float64 time        # s in the reference's timetable, which waits while the fleet is halted
float64 rate        # the share of the timetable's speed
uint32 rested       # steps since the timetable came to rest at the end
int64 vouched       # the tick at which the leader last set the step and these three
