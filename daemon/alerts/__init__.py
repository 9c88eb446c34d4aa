"""The rules of alerts, their life cycle and the webhook."""
