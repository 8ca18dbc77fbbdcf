# A depot divides 300 kW among four buses. Each knows only its own cost, which depends only on its own power.
algorithm:
  name: mabo
  owns: {bus_1: [power_1], bus_2: [power_2], bus_3: [power_3], bus_4: [power_4]}
budget: 15
parameters:
  power_1: {low: 20, high: 150}   # kW
  power_2: {low: 20, high: 150}
  power_3: {low: 20, high: 150}
  power_4: {low: 20, high: 150}
constraints: ["power_1 + power_2 + power_3 + power_4 <= 300"]
graph: ring
agents:
  bus_1:
    objective:
      python: "dgbo_ros.objectives.benchmark_functions:charging"
      args: {power: power_1, energy_kwh: 300, lateness_cost: 60}
  bus_2:
    objective:
      python: "dgbo_ros.objectives.benchmark_functions:charging"
      args: {power: power_2, energy_kwh: 180, lateness_cost: 25}
  bus_3:
    objective:
      python: "dgbo_ros.objectives.benchmark_functions:charging"
      args: {power: power_3, energy_kwh: 240, lateness_cost: 40}
  bus_4:
    objective:
      python: "dgbo_ros.objectives.benchmark_functions:charging"
      args: {power: power_4, energy_kwh: 90, lateness_cost: 20}
