"""Speed and memory, side by side with what users would otherwise do: python -m benchmarks."""
