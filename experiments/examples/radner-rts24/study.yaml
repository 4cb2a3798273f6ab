# Price-takers find a Radner equilibrium on 24 buses and 100 scenarios.
format: 1
case: rts24
market: {design: contingent}
agents:
  - {select: "*", rule: price_taker}
rounds: 1000
until: converged
seed: 1
