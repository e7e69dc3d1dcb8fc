"""What the finder's workers load, named here so that they can start before the finder has."""

PAIR_MODULES = ("hashengine.collection.duplicates.pair_worker",)
