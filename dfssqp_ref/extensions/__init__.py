"""What the paper lacks: the literal twin of each extension (see spec/extensions.md)."""
