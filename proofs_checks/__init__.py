"""The paper's results, each measured against its prediction. See docs/theory.md."""
