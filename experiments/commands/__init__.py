"""What `learn`, `predict` and `verify` do."""
