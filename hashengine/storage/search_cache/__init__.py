"""The search cache beside the store. SQL is the truth; this is rebuilt from it when needed."""
