"""`train`: making the learned parameters again."""
