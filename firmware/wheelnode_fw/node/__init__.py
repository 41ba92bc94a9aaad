"""What runs only on a node: sampling, storage, the clock and the links to a host."""
