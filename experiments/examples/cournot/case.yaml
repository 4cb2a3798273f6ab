# The price is 100 − 0.1 × MW. In Cournot's equilibrium it is 40, and the outputs are 300, 200 and 100 MW.
format: 1
name: cournot
generators:
  - {name: G1, capacity: 500, cost: 10}
  - {name: G2, capacity: 500, cost: 20}
  - {name: G3, capacity: 500, cost: 30}
loads:
  - {name: demand, demand: 1000, value: 100, value_slope: 0.1}
