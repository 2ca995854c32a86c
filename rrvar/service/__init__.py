"""What runs around Prefect: its processes, their protection, and the webhook."""
