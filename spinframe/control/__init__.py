"""Optimal control: from targets and their gradients to optimised shapes."""
