"""What the benchmarks time. Each workload builds a scene, and returns the seconds that its steps took."""
