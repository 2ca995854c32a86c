"""Reserve risk from the claims alone. See docs/models/indicated.md."""
