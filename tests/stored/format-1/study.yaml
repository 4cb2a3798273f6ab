format: 1
case: case.yaml
market: {design: conventional}
agents:
  - {select: wind, belief: {kind: biased, shift: 5}}
rounds: 3
seed: 1
sweep:
  replications: 2
  grid: {market.design: [conventional, contingent]}
