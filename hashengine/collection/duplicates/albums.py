"""Between folders that hold much the same photos, all ties go to one, so that it stays whole."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TypeAlias

from hashengine.collection.duplicates.covers import Tree, find_covers
from hashengine.collection.duplicates.inventory import TIE_BREAKS, Content, File, Inventory
from hashengine.collection.duplicates.known_pairs import KnownPairs, PairAnswers
from hashengine.storage.findings import Pair

_NAMED_AS_SPARE = re.compile(r"back.?up|(?<![a-z])(bak|copy|copies|old)(?![a-z])", re.IGNORECASE)
_WORTH_IF_SPARE = 0.5  # so a backup wins only when most of it is not in the other folder
_RIVALS_SEEN = 16  # bounds the work on a picture that lies in hundreds of folders
_HOLDING = 3  # the first tie-breaks, which tell of files that could not be moved anyway
ALBUM_TIE_BREAKS = (TIE_BREAKS[0], "it keeps its folder whole", *TIE_BREAKS[1:])

_Claim: TypeAlias = tuple[float, bool, int, str]  # lower is better
_NO_CLAIM: _Claim = (1, True, 0, "")


@dataclass(slots=True)
class _Tally:
    unbeaten: set[int] = field(default_factory=set)  # contents that nothing elsewhere betters
    first_by_ties: int = 0

    def claim(self, folder: str, *, is_rest: bool = False) -> _Claim:
        """The folder that would leave most behind is the one to keep; of equals, the outer."""
        worth = len(self.unbeaten) * _WORTH_IF_SPARE ** len(_NAMED_AS_SPARE.findall(folder))
        return -worth, not is_rest, -self.first_by_ties, folder


class Albums:
    """One order over all folders, so that three copies of an album agree as two do."""

    def __init__(
        self,
        inventory: Inventory,
        contents: Mapping[int, Content],
        alike: Iterable[Pair],
        known: KnownPairs,
    ) -> None:
        self._tree = Tree(inventory.places.named)
        self._ranks: dict[str, tuple[_Claim, ...]] = {}
        self._albums: set[str] = set()
        self._whole: dict[str, _Tally] = defaultdict(_Tally)
        self._rest: dict[str, _Tally] = defaultdict(_Tally)  # without the albums inside it
        if inventory.scope.within_folders:
            return
        rivals = _rivals(contents, alike)
        photos = {one.path: number for number, some in inventory.records.items() for one in some}
        elsewhere = {path: [file.path for _, file in some] for path, (_, some) in rivals.items()}
        for cover in find_covers(self._tree, photos, elsewhere, finely=True):
            self._albums |= {cover.folder, cover.covered_by}
        answers = PairAnswers(known)
        for path, number in photos.items() if self._albums else ():
            if not (albums := self._around(os.path.dirname(path))):
                continue
            is_beaten, is_first = False, False
            if path in rivals:
                file, others = rivals[path]
                is_beaten = any(_beats(*other, number, file, answers) for other in others)
                is_first = all(file.standing < other.standing for _, other in others)
            for tally in (*(self._whole[one] for one in albums), self._rest[albums[-1]]):
                tally.first_by_ties += is_first
                if not is_beaten:
                    tally.unbeaten.add(number)

    def standing(self, file: File) -> tuple[object, ...]:
        """One value for each of `ALBUM_TIE_BREAKS`; lower is better."""
        return file.standing[0], self._rank(os.path.dirname(file.path)), *file.standing[1:]

    def order(self, file: File) -> tuple[object, ...]:
        return not file.may_keep, file.preference, self.standing(file)

    def best_first(self, content: Content) -> Content:
        if not self._albums or len(content.files) == 1:
            return content
        return replace(content, files=tuple(sorted(content.files, key=self.order)))

    def _around(self, folder: str) -> list[str]:
        return [one for one in reversed(self._tree.chain(folder)) if one in self._albums]

    def _rank(self, folder: str) -> tuple[_Claim, ...]:
        """Outermost first, so that two files are told apart where their albums part."""
        if folder not in self._ranks:
            albums = self._around(folder)
            rest = self._rest[albums[-1]].claim(albums[-1], is_rest=True) if albums else _NO_CLAIM
            self._ranks[folder] = (*(self._whole[one].claim(one) for one in albums), rest)
        return self._ranks[folder]


def _rivals(
    contents: Mapping[int, Content], alike: Iterable[Pair]
) -> dict[str, tuple[File, list[tuple[int, File]]]]:
    """By path: the file, and those in other folders that show its picture, with their contents."""
    near = {number: [number] for number in contents}
    for first, second in alike:
        if first in near and second in near:
            near[first].append(second)
            near[second].append(first)
    rivals = {}
    for number, content in contents.items():
        files = ((one, file) for one in near[number] for file in contents[one].files)
        seen = [(os.path.dirname(one[1].path), one) for one in islice(files, _RIVALS_SEEN)]
        for file in content.files:
            home = os.path.dirname(file.path)
            if others := [one for folder, one in seen if folder != home]:
                rivals[file.path] = file, others
    return rivals


def _beats(theirs: int, rival: File, ours: int, file: File, answers: PairAnswers) -> bool:
    """Whether the rival would stay and the file would not, by more than a tie."""
    if rival.preference != file.preference:
        return rival.preference < file.preference
    if theirs != ours:
        if answers.advantage(theirs, ours) or answers.advantage(ours, theirs):
            return bool(answers.advantage(theirs, ours))
        extra = [len(answers.lacks(*pair) or ()) for pair in ((ours, theirs), (theirs, ours))]
        if extra[0] != extra[1]:
            return extra[0] > extra[1]
    return rival.standing[:_HOLDING] < file.standing[:_HOLDING]
