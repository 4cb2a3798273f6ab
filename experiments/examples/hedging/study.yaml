# 24 buses: a market maker buys calls from four flexible units and sells them to both wind farms.
format: 1
case: rts24
market: {design: conventional}
options:
  mechanism: market_maker
  objective: volatility
  sellers: [G1, G2, G3, G4]
  buyers: [W5, W7]
agents:
  - {select: [G1, G2, G3, G4, W5, W7], risk: {kind: cvar, tail: 0.05, weight: 0.2}}
rounds: 20
until: converged
seed: 1
