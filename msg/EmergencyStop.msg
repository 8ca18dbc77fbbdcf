# Every emergency stop that the sender knows of. One holds until its name has been released.
# Each vehicle passes on what it hears, so a stop outlives whoever raised it.

string[] raised
string[] released
