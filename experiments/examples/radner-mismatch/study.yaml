# A Radner equilibrium in which the slow generator puts 80 % on below-average wind.
format: 1
case: copperplate
market: {design: contingent}
agents:
  - {select: "*", rule: price_taker}
  - {select: S, belief: {probabilities: pessimist.csv}}
rounds: 1000
until: converged
seed: 1
