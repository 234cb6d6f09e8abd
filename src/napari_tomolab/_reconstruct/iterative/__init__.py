"""Iterative methods: each is a solver, which `loop.iterate` drives over a `problem.Problem`."""
