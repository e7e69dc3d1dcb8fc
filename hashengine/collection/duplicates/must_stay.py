"""Whether all that a file holds would stay without it, and if not, why it has to stay itself."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import filterfalse
from typing import NamedTuple

from hashengine.collection.duplicates.inventory import Content, File, Inventory
from hashengine.collection.duplicates.known_pairs import KnownPairs, PairAnswers, is_copy
from hashengine.collection.group_reports import HeldFor
from hashengine.disk.addresses import NOT_FILES, is_file
from hashengine.disk.companions import is_picture, is_raw, suffix_of
from hashengine.disk.files import PLACEHOLDER, is_placeholder
from hashengine.disk.folder_listings import FolderListings
from hashengine.holdings.facts import Fact, Lack, lacking
from hashengine.holdings.fields import CAMERA, DEPTH, DESCRIPTIVE, LAYERS, VIDEO
from hashengine.holdings.merging import is_mergeable
from hashengine.holdings.outside import attached_facts, facts_of_sidecars, is_sidecar
from hashengine.holdings.wording import describe_lacks
from hashengine.keeper.evidence import WORDING

# Another shot or an edit differs in these as a matter of course, and whoever picks it knows that.
_OWN_TO_EACH_SHOT = ("date", "place", "height", "rating", "colour label")
_WORTH_HAVING_ONE_OF = (VIDEO, LAYERS, f"{DEPTH}:bits", f"{CAMERA}:Make", f"{CAMERA}:ExposureTime")


class Stay(NamedTuple):
    kind: HeldFor
    reason: str


@dataclass(frozen=True, slots=True)
class Removal:
    """A file, and the one that would stay in its stead. A person may have chosen the two."""

    content: Content
    file: File
    kept_content: Content
    kept: File
    known: KnownPairs
    is_chosen: bool = False

    @property
    def pair(self) -> tuple[int, int]:
        return self.kept_content.id, self.content.id

    @property
    def lacks(self) -> list[Lack] | None:
        """What is inside the file and not inside the keeper; None if that is not known."""
        if self.content.id == self.kept_content.id:
            return []
        lacks = self.known.lacks.get(self.pair)
        return None if lacks is None else list(filter(self.counts, lacks))

    def counts(self, lack: Lack) -> bool:
        is_variant = self.pair in self.known.verdicts and not is_copy(
            self.known.verdicts[self.pair]
        )
        return not is_variant or _counts_against_a_pick(lack)


def _counts_against_a_pick(lack: Lack) -> bool:
    if lack.field not in DESCRIPTIVE:
        return lack.field.startswith(_WORTH_HAVING_ONE_OF) and not lack.conflicts
    if DESCRIPTIVE[lack.field].shape == "xml":  # the faces lie elsewhere, and their names count
        return False
    return not (lack.conflicts and lack.field.startswith(_OWN_TO_EACH_SHOT))


def why_it_stays(removal: Removal, inventory: Inventory, *, merges: bool) -> Stay | None:
    """The first reason, as far as it shows without reading any picture.

    With `merges`, what may fit into the keeper's sidecar is left for the plan to settle.
    """
    if not (is_file(removal.file.path) and is_file(removal.kept.path)):
        return Stay("state", NOT_FILES)
    rules: tuple[tuple[HeldFor, Callable[[], str | None]], ...] = (
        ("scope", lambda: _scope(removal, inventory)),
        ("place", lambda: _place(removal, inventory)),
        ("state", lambda: _state("it", removal.file) or _state("the keeper", removal.kept)),
        ("link", lambda: _links(removal, inventory.listings)),
        ("picture", lambda: _picture(removal)),
        ("metadata", lambda: _metadata(removal, inventory.listings, merges)),
        ("companion", lambda: _companions(removal, inventory, merges)),
    )
    return next((Stay(kind, reason) for kind, rule in rules if (reason := rule())), None)


def _scope(removal: Removal, inventory: Inventory) -> str | None:
    scope, path = inventory.scope, removal.file.path
    if any(map(scope.is_protected, (path, *removal.file.aliases))):
        return "it is protected"
    if not scope.is_named(path):
        return "it is outside the paths given"
    if scope.within_folders and os.path.dirname(path) != os.path.dirname(removal.kept.path):
        return "the keeper is in another folder"
    return None


def _place(removal: Removal, inventory: Inventory) -> str | None:
    for place in removal.file.places:
        if not place.is_transient:
            return f"it lies in {os.path.basename(place.top)}, which a program owns"
    for place in filter(inventory.cannot_be_relied_on, removal.kept.places):
        if place not in removal.file.places:
            return f"the keeper lies in {os.path.basename(place.top)}, and may vanish from there"
    return None


def _state(name: str, file: File) -> str | None:
    if file.status is None:
        return f"{name} is offline or missing"
    if is_placeholder(file.status):
        return f"{name} is a {PLACEHOLDER}"
    if file.is_symlink:
        return f"{name} is a symbolic link"
    return None if file.is_unchanged else f"{name} has changed since it was indexed"


def _links(removal: Removal, listings: FolderListings) -> str | None:
    status, kept = removal.file.status, removal.kept.status
    assert status is not None and kept is not None
    if status.st_ino and os.path.samestat(status, kept):
        return "it is the keeper itself, under another path"
    if status.st_nlink > 1:
        return "it has other hard links, so moving it frees nothing"
    if links := listings.links_to(removal.file.path, status):
        return f"the symbolic link {links[0]} points to it"
    return None


def _picture(removal: Removal) -> str | None:
    if removal.content.id == removal.kept_content.id:
        return None
    ours, kept = removal.content.info, removal.kept_content.info
    losses = {
        "the keeper is damaged": kept.damaged and not ours.damaged,
        "it is damaged, but larger than the keeper": (
            ours.damaged and ours.width * ours.height > kept.width * kept.height
        ),
        "a RAW file only gives way to the same bytes": ours.format == "RAW",
        "it has more frames or pages than the keeper": ours.frames > kept.frames,
        "it could not be compared with the keeper": removal.lacks is None,
        "it has more bits per sample than the keeper": any(
            lack.field == f"{DEPTH}:bits" for lack in removal.lacks or ()
        ),
    }
    if reason := next((reason for reason, applies in losses.items() if applies), None):
        return reason
    if removal.is_chosen or ours.damaged:
        return None
    answers = PairAnswers(removal.known)
    if answers.is_undecided(*removal.pair):
        return "either it or the keeper may be the resized one"
    if advantage := answers.advantage(removal.content.id, removal.kept_content.id):
        return f"it is better than the keeper: {WORDING[advantage]}"
    return "it could not be compared with the keeper" if answers.lacked_one else None


def facts_beside(path: str, listings: FolderListings) -> frozenset[Fact]:
    """Those in a photo's sidecars, as they are now."""
    return facts_of_sidecars(filter(is_sidecar, listings.companions(path)))


def _metadata(removal: Removal, listings: FolderListings, merges: bool) -> str | None:
    lacks = removal.lacks or []
    if lacks:
        lacks = lacking(lacks, facts_beside(removal.kept.path, listings))
    if attached := attached_facts(removal.file.path):
        lacks = lacks + lacking(attached, attached_facts(removal.kept.path))
    return describe_lacks([one for one in lacks if not (merges and is_mergeable(one))]) or None


def travelling_companions(removal: Removal, listings: FolderListings) -> dict[str, str | None]:
    """The companions that would move along, each with its likely twin beside the keeper."""
    ours = _whole_item(removal.file.path, listings)
    if not ours:
        return {}
    theirs = _whole_item(removal.kept.path, listings)
    # A sidecar or video that also belongs to the keeper stays with the keeper.
    return {path: _twin(path, theirs) for path in ours if path not in theirs or is_raw(path)}


def _whole_item(path: str, listings: FolderListings) -> list[str]:
    """A photo's companions. A partner must not leave its own sidecar, IMG.CR2.xmp, behind."""
    own = listings.companions(path)
    further = (one for partner in filter(is_picture, own) for one in listings.companions(partner))
    return list(dict.fromkeys([*own, *filterfalse(is_picture, further)]))


def _companions(removal: Removal, inventory: Inventory, merges: bool) -> str | None:
    path, listings = removal.file.path, inventory.listings
    if removal.kept.path in listings.companions(path):
        return "it is the keeper's companion"
    for companion, twin in travelling_companions(removal, listings).items():
        name = os.path.basename(companion)
        if twin is None and not (merges and is_sidecar(companion)):
            return f"the keeper has no equal of its companion {name}"
        if listings.other_owners(companion, path):
            return f"it shares its companion {name} with another photo"
        if inventory.scope.is_protected(companion):
            return f"its companion {name} is protected"
        if _is_linked(companion, listings):
            return f"its companion {name} is a link, or is linked to"
    return None


def _is_linked(path: str, listings: FolderListings) -> bool:
    try:
        return os.path.islink(path) or bool(listings.links_to(path, os.lstat(path)))
    except OSError:
        return False


def _twin(path: str, others: Sequence[str]) -> str | None:
    """By suffix and size. The bytes are compared before anything moves."""
    outline = _outline(path)
    return next(
        (one for one in others if outline and one != path and _outline(one) == outline), None
    )


def _outline(path: str) -> tuple[str, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return None if is_placeholder(status) else (suffix_of(path), status.st_size)
