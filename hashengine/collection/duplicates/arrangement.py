"""From what is known to sets of copies, their variants, and the questions that are still open."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from hashengine.collection.duplicates.albums import Albums
from hashengine.collection.duplicates.copy_sets import (
    Candidate,
    Cluster,
    CopySets,
    clusters,
    sort_into_copy_sets,
)
from hashengine.collection.duplicates.inventory import Content, Inventory
from hashengine.collection.duplicates.known_pairs import (
    KnownPairs,
    Link,
    PairAnswers,
    is_copy,
    ordered,
)
from hashengine.storage.findings import Pair

_HOSTS_TRIED = 3


@dataclass(slots=True)
class Arrangement:
    inventory: Inventory
    contents: dict[int, Content]
    candidates: dict[int, Candidate]
    albums: Albums
    copy_sets: CopySets = field(default_factory=dict)
    variants: dict[int, list[int]] = field(default_factory=dict)  # keepers, under their host
    open_clusters: list[Cluster] = field(default_factory=list)
    open_pairs: list[Pair] = field(default_factory=list)


def arrange(
    inventory: Inventory, known: KnownPairs, different: Mapping[bytes, set[bytes]]
) -> Arrangement:
    """Copies first. Then the keepers that are linked are judged as edits or similar shots."""
    links = _all_links(known)
    repeated = [number for number, records in inventory.records.items() if len(records) > 1]
    contents = inventory.contents([*repeated, *(number for pair in links for number in pair)])
    for number, content in contents.items():
        if not any(file.is_unchanged for file in content.files):
            known.unreadable.add(number)
    albums = Albums(inventory, contents, (pair for pair in links if links[pair].whole), known)
    contents = {number: albums.best_first(content) for number, content in contents.items()}
    candidates = _candidates(contents, links, different, albums)
    result = Arrangement(inventory, contents, candidates, albums)
    for cluster in clusters(candidates):
        answers = PairAnswers(known)
        result.copy_sets |= sort_into_copy_sets(
            cluster, answers, merges=inventory.scope.merge_metadata
        )
        if answers.lacked_one:
            result.open_clusters.append(cluster)
    result.copy_sets |= {number: [] for number in contents if number not in candidates}
    _attach_variants(result, links, known)
    return result


def with_new_variants(earlier: Arrangement, known: KnownPairs) -> Arrangement:
    """As `arrange`, and far quicker, if all that was found since is that some are no copies."""
    result = replace(earlier, variants={}, open_pairs=[])
    _attach_variants(result, _all_links(known), known)
    return result


def _all_links(known: KnownPairs) -> dict[Pair, Link]:
    """Nearest first. A verdict is a link too, and outweighs what the codes suggested."""
    links = dict(known.links)
    for pair, verdict in known.verdicts.items():
        if verdict["relation"] != "different":
            link = links.get(pair := ordered(*pair))
            if link is None or (is_copy(verdict) and not link.whole):
                links[pair] = Link(verdict["hash_distance"], is_copy(verdict))
    return dict(sorted(links.items(), key=lambda item: (item[1].distance, item[0])))


def _candidates(
    contents: Mapping[int, Content],
    links: Mapping[Pair, Link],
    different: Mapping[bytes, set[bytes]],
    albums: Albums,
) -> dict[int, Candidate]:
    # A RAW file is no version of the pictures developed from it: only its own bytes replace it.
    able = {
        number: content
        for number, content in contents.items()
        if content.files[0].may_keep and content.info.format != "RAW"
    }
    neighbours: dict[int, list[int]] = {number: [] for number in able}
    for (first, second), link in links.items():
        if link.whole and first in able and second in able:
            neighbours[first].append(second)
            neighbours[second].append(first)
    id_of = {content.digest: number for number, content in able.items()}
    return {
        number: Candidate(
            number,
            content.info.damaged,
            content.files[0].preference,
            albums.standing(content.files[0]),
            neighbours[number],
            frozenset(id_of[one] for one in different.get(content.digest, ()) if one in id_of),
        )
        for number, content in able.items()
    }


def _attach_variants(result: Arrangement, links: Mapping[Pair, Link], known: KnownPairs) -> None:
    above = {one: keeper for keeper, copies in result.copy_sets.items() for one in copies}

    def top(number: int) -> int:
        return top(above[number]) if number in above else number

    keeper_of = {number: top(number) for number in result.candidates}
    near: dict[int, dict[int, None]] = defaultdict(dict)
    for first, second in links:
        if first in keeper_of and second in keeper_of and keeper_of[first] != keeper_of[second]:
            near[keeper_of[first]][keeper_of[second]] = None
            near[keeper_of[second]][keeper_of[first]] = None
    # Copies that were cleaned away still count, so that a clean-up turns no group round.
    copied = {pair[0] for pair, verdict in known.verdicts.items() if is_copy(verdict)}

    def rank(number: int) -> tuple[object, ...]:
        info, candidate = result.contents[number].info, result.candidates[number]
        was_copied = number in copied or result.inventory.ever_seen[number] > 1
        pixels = info.width * info.height
        facts = (not was_copied, not info.camera, -pixels, candidate.standing)
        return candidate.damaged, candidate.preference, *facts

    unsettled = {number for cluster in result.open_clusters for number in cluster}
    # Most links hold, so a picture is taken for a variant until its nearest host has answered.
    # One that has failed a host is in a pile of look-alikes, and is taken for a host itself.
    # A right guess spares questions and rounds. A wrong one may list it under another host.
    failed = {
        pair[1] for pair, verdict in known.verdicts.items() if verdict["relation"] == "different"
    }
    hosts: set[int] = set()
    for number in sorted(near, key=rank):
        copies = (number, *result.copy_sets[number])
        apart = {one for member in copies for one in result.candidates[member].marked_different}
        ruled_out = {keeper_of[one] for one in apart}
        choices = [host for host in near[number] if host in hosts and host not in ruled_out]
        for host in choices[:_HOSTS_TRIED]:
            verdict = known.verdicts.get(pair := (host, number))
            if verdict is None and known.unreadable.isdisjoint(pair):
                if unsettled.isdisjoint(pair):
                    result.open_pairs.append(pair)
                if number not in failed:
                    break
            elif verdict is not None and verdict["relation"] != "different":
                result.variants.setdefault(host, []).append(number)
                break
        else:
            hosts.add(number)
