# Bose's copperplate: price-takers and the operator trade plans until prices and plans agree.
format: 1
case: copperplate
market: {design: contingent}
agents:
  - {select: "*", rule: price_taker}
rounds: 1000
until: converged
seed: 1
