"""The one way in for evaluations: any source becomes rows, which one table holds and judges."""
