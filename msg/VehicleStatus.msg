# What a vehicle tells the operator, twice a second.

string agent
string study                    # hash of the settings that all agents share
uint16 format                   # version of the messages between agents
string distribution             # ROS_DISTRO, if it is set
builtin_interfaces/Time clock   # the sender's ROS time
bool drives                     # whether it commands a real vehicle, and so must be armed
bool armed
bool paused
bool stopped                    # by an emergency stop
string hindrance                # why it does not drive, if it wants to
