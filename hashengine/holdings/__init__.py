"""What a file holds besides its picture.

Every part of a file is picture, known to be harmless, or a `Fact`. What is not understood is a
fact too, known by its digest, so that only the very same bytes in the keeper account for it.
"""
