# Sweep a wind farm's hedging against its risk aversion, as it buys call options from a risk-averse peaker.
format: 1
case: call-option
market: {design: conventional}
options: {mechanism: bilateral, sellers: [P], buyers: [R], max_volume: 17.320508, hedge: profit}
agents:
  - select: R
    risk: {kind: mean_variance, aversion: 0.01}
    belief: {kind: biased, shift: {draw: normal, mean: 0, std: 0.5}}
  - select: P
    risk: {kind: mean_variance, aversion: 0.01}
rounds: 500
until: converged
seed: 1
sweep:
  replications: 20
  grid:
    agents.P.risk.aversion: [0.01, 0.03, 0.1]
    agents.R.risk.aversion: [0.003, 0.01, 0.03, 0.1, 0.3, 1]
  figure:
    y: [option_volume, buyers_variance_change]
    log_x: true
    title: Hedging with call options
    labels:
      agents.R.risk.aversion: Wind farm's risk aversion (1/$)
      agents.P.risk.aversion: Peaker's risk aversion (1/$)
      buyers_variance_change: Change in the variance of its profit ($²)
