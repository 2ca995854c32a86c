"""The regression that `conditional` and `indicated` share. See docs/models/conditional.md."""
