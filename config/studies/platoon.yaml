# Seven trucks look for the one cruising speed that uses the least fuel. No agent knows its truck's fuel curve.
# From "Multi-agent black-box optimization using a Bayesian approach to alternating direction method of
# multipliers" (Krishnamoorthy, Paulson).
algorithm: mabo   # each truck tries its own speed; with ma-smgo they drive as one platoon, in this order
budget: 20
parameters:
  speed_kmh: {low: 40, high: 90}
graph: line
agents:
  truck_1: {objective: {simulation: platoon, truck: 1}}
  truck_2: {objective: {simulation: platoon, truck: 2}}
  truck_3: {objective: {simulation: platoon, truck: 3}}
  truck_4: {objective: {simulation: platoon, truck: 4}}
  truck_5: {objective: {simulation: platoon, truck: 5}}
  truck_6: {objective: {simulation: platoon, truck: 6}}
  truck_7: {objective: {simulation: platoon, truck: 7}}
