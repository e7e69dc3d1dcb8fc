"""The pictures of a data set's split that an earlier split also has."""
