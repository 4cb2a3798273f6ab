# Morales et al.'s two buses: truthful offers under the conventional market.
format: 1
case: two-bus
market: {design: conventional}
rounds: 100
seed: 1
