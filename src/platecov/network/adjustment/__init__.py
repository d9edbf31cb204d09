"""The least-squares solution of a network: datum, variance components and tests."""
