"""A whole model in one folder, which test_registry.py registers."""
