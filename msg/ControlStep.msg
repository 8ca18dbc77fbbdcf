# One step of a real vehicle's controller: what it was given, and what it asked for. It is only in bags.
# A state is x and y in the map (m), the heading (rad) and the speed (m/s).
builtin_interfaces/Time began
int64 tick             # a formation's; 0 in a lap
bool held              # this vehicle held the formation
float64[4] measured    # the odometry, corrected by any localiser
int64 measured_tick
float64[4] foreseen    # the state in which the command was to act
float64 speed          # m/s, of the rear axle
float64 yaw_rate       # rad/s
