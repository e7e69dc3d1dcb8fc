"""All that is measured of a pair, by name. Each is computed once, when it is first asked for."""

from dataclasses import dataclass
from functools import cached_property

from hashengine.imaging.metadata import ShotMarks, shot_marks
from hashengine.imaging.resample import side_of
from hashengine.matching.edits.depth import relation_at_full_depth
from hashengine.matching.edits.framing import framing_edits
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.locating import Located, in_fixed_order
from hashengine.matching.match import HARMLESS_EDITS, Relation
from hashengine.matching.proof.proving import Proof, later_frames_gap, prove_either_way
from hashengine.matching.retakes import Retake
from hashengine.matching.same_picture.exposure import cameras_disagree, is_one_moment

_SAME_VIEW = 0.9  # of each frame, and of the larger one's side
_OF_ONE_STANDPOINT = frozenset({"resized", "cropped", "framed"})


@dataclass(frozen=True, eq=False)
class Measurements:
    """None depends on the order in which the two pictures were named."""

    located: Located

    @cached_property
    def pair(self) -> tuple[LazyPicture, LazyPicture]:
        """The larger first."""
        return in_fixed_order(self.located.first, self.located.second)

    @property
    def is_offline(self) -> bool:
        return self.located.first.offline or self.located.second.offline

    @cached_property
    def framing(self) -> frozenset[str]:
        alignment = self.located.alignment_from(self.pair[0])
        words = framing_edits(alignment, self.pair[0].size, self.pair[1].size)
        return frozenset(words | ({"inverted"} if alignment.negative else set()))

    @property
    def changes_of_frame(self) -> int:
        return len(self.framing - HARMLESS_EDITS)

    @cached_property
    def _marks(self) -> tuple[ShotMarks, ShotMarks]:
        return shot_marks(self.pair[0].data), shot_marks(self.pair[1].data)

    @cached_property
    def cameras_disagree(self) -> bool:
        first, second = self.pair
        return cameras_disagree(first.info, second.info) or self._marks[0].differ(self._marks[1])

    @property
    def is_one_moment(self) -> bool:
        return is_one_moment(self.pair[0].info, self.pair[1].info)

    @property
    def is_one_burst(self) -> bool:
        return self._marks[0].burst is not None and self._marks[0].burst == self._marks[1].burst

    @cached_property
    def proof(self) -> Proof:
        """From the larger to the smaller."""
        return prove_either_way(*self.pair)

    @cached_property
    def later_frames_gap(self) -> int:
        return later_frames_gap(*self.pair)

    @cached_property
    def at_full_depth(self) -> Relation:
        return relation_at_full_depth(*self.pair)

    @cached_property
    def retake(self) -> Retake | None:
        """None unless they show the same view at one scale, as two shots of a camera do."""
        alignment = self.located.alignment_from(self.pair[0])
        shares = alignment.share_of_query, alignment.share_of_reference
        scale = side_of(self.pair[1].size) / side_of(self.pair[0].size)
        is_same_view = self.framing <= _OF_ONE_STANDPOINT and min(*shares, scale) > _SAME_VIEW
        return Retake(*self.pair, alignment) if is_same_view else None
