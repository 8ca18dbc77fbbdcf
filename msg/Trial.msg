# One agent's experiment. It is private, and published only if the study has `publish_costs: true`.
uint32 step      # the decision that it carried out
string setting   # a JSON object
float64 cost     # NaN if there is none
string failure
