"""Benchmarks, with the baselines that they measure the product against."""
