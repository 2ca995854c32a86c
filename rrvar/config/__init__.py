"""The settings that belong to no model. `rrvar.settings` adds each registered model's."""
