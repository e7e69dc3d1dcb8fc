"""`evaluate quality`: agreement with human scores."""
