# Risk-averse wind farms that take prices as given sell less day-ahead than they would if neutral.
format: 1
case: commitment-game
market: {design: conventional}
agents:
  - {select: "R*", rule: price_taker, risk: {kind: mean_variance, aversion: 0.001}}
rounds: 1000
until: converged
seed: 1
