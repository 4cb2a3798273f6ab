# Bose's call option: a peaker quotes a premium and a strike, and a risk-averse wind farm answers with a volume.
format: 1
case: call-option
market: {design: conventional}
options: {mechanism: bilateral, sellers: [P], buyers: [R], max_volume: 17.320508, hedge: payment}
agents:
  - {select: R, risk: {kind: mean_variance, aversion: 0.01}}
rounds: 500
until: converged
seed: 1
