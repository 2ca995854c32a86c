"""Run folders, manifests and the audit trail."""
