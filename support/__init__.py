"""What the tests and the benchmarks share, since neither imports the other: data, designs, peers."""
