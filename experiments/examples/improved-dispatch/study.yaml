# The improved dispatch, run by an operator who is too sure of high wind and so sets too high a cap.
format: 1
case: two-bus
market: {design: improved}
agents:
  - select: operator
    belief:
      probabilities:
        - {scenario: high, probability: 0.9}
        - {scenario: low, probability: 0.1}
rounds: 100
seed: 1
