format: 1
lines:
  - {name: tie, from: a, to: b, reactance: 0.1, capacity: 60}
generators:
  - {name: slow, bus: a, capacity: 100, cost: 20, up_limit: 0, down_limit: 0}
  - {name: fast, bus: b, capacity: 100, cost: 50, up_premium: 2}
renewables:
  - {name: wind, bus: b, capacity: 60}
loads:
  - {name: city, bus: b, demand: 100, value: 1000}
scenarios:
  - {scenario: calm, probability: 0.5, wind: 10}
  - {scenario: windy, probability: 0.5, wind: 50}
