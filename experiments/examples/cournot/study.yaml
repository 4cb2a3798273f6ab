# A Cournot oligopoly: three generators choose their output along a demand curve.
format: 1
case: case.yaml
agents:
  - {select: "G*", rule: cournot}
rounds: 50
until: converged
