# Mays' 101 units: a stochastic commitment. Sweep it to compare the eight pricing schemes.
format: 1
case: block-units
market: {design: unit_commitment, commitment: stochastic, pricing: lmp}
rounds: 1
seed: 1
sweep:
  figure: {x: market.pricing, y: lost_opportunity_cost}
  grid:
    market.pricing:
      - lmp
      - forecast_lmp
      - convex_hull
      - ex_ante_convex_hull
      - fast_start
      - ordc_probability
      - ordc_expected_price
      - ordc_revealed
