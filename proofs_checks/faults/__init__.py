"""Tests of the tests: mathematical faults, planted one at a time in a copy of the tree."""
