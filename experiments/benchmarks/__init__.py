"""Benchmarks. Each module has a `main()`; run one with `python -m experiments.benchmarks NAME`."""
