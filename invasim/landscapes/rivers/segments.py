"""Cutting and merging a river's lines into segments of about one length."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count

import networkx as nx
import numpy as np
import shapely
from scipy import sparse
from shapely.ops import substring

from invasim.errors import InputError
from invasim.gis_data.vectors import Features
from invasim.landscapes.river import Origin, River
from invasim.landscapes.rivers.drainage import Drainage
from invasim.landscapes.rivers.junctions import TOUCHING, Piece

MAX_SEGMENTS = 1_000_000


def in_segments(river: River, drainage: Drainage, length: float) -> River:
    """Each stem is cut into equal parts. Ids go up each in turn, from the longest."""
    if (wanted := river.lengths.sum() / length) > MAX_SEGMENTS:
        raise InputError(f"`segment` makes {wanted:,.0f} sites, and the limit is {MAX_SEGMENTS:,}.")
    stems = sorted(_stems(drainage), key=lambda stem: -sum(piece.length for piece in stem))
    junctions = count(max(max(piece.start, piece.end) for piece in drainage.pieces) + 1)
    segments = [one for stem in stems for one in reversed(_cut(stem, length, junctions))]
    pieces = [piece for segment in segments for piece in segment]
    owners = np.repeat(np.arange(len(segments)), [len(segment) for segment in segments])
    parts = np.array([substring(drainage.lines[piece.line], *piece.span) for piece in pieces])
    shapes = shapely.line_merge(shapely.multilinestrings(parts, indices=owners), directed=True)

    _, lines = np.unique(drainage.owners[[piece.line for piece in pieces]], return_inverse=True)
    metres = np.array([piece.length for piece in pieces])
    true_metres = metres * (river.lengths / np.bincount(lines, metres))[lines]
    origin = Origin(river, sparse.csr_array((true_metres, (owners, lines))))
    assert river.attributes is not None
    features = Features(shapes, river.attributes.rows(origin.chief_lines), river.crs)
    anew = [piece._replace(line=n, span=(0, piece.length)) for n, piece in enumerate(pieces)]
    ids, lengths = np.arange(len(segments)) + 1, origin.metres.sum(axis=1)
    draws = None if drainage.draws is None else drainage.draws[[piece.line for piece in pieces]]
    result = Drainage(parts, owners, anew, drainage.mouths, [], draws).river(features, ids, lengths)
    result.drawn_crs, result.left_out, result.origin = river.drawn_crs, river.left_out, origin
    return result


def _stems(drainage: Drainage) -> Iterator[list[Piece]]:
    """Downstream. At a confluence the longest arm goes on, and where water parts, none does."""
    into, out_of = defaultdict(list), defaultdict(list)
    pieces = [piece for piece in drainage.pieces if piece.start != piece.end]
    for piece in pieces:
        into[piece.end].append(piece)
        out_of[piece.start].append(piece)
    source: dict[int, float] = {}
    following, mouths = {}, set(drainage.mouths)
    for junction in nx.topological_sort(nx.DiGraph((piece.start, piece.end) for piece in pieces)):
        arms = {piece: source[piece.start] + piece.length for piece in into[junction]}
        source[junction] = max(arms.values(), default=0)
        if arms and len(out_of[junction]) == 1 and junction not in mouths:
            following[max(arms, key=arms.__getitem__)] = out_of[junction][0]
    continued = set(following.values())
    for stem in ([piece] for piece in drainage.pieces if piece not in continued):
        while stem[-1] in following:
            stem.append(following[stem[-1]])
        yield stem


def _cut(stem: list[Piece], length: float, junctions: Iterator[int]) -> list[list[Piece]]:
    whole = sum(piece.length for piece in stem)
    parts = max(1, round(whole / length))
    segments, passed = [list[Piece]()], 0.0
    for piece in stem:
        while len(segments) < parts:
            if (room := whole * len(segments) / parts - passed) > piece.length - TOUCHING:
                break
            if room > TOUCHING:
                (first, last), junction = piece.span, next(junctions)
                middle = first + (last - first) * room / piece.length
                segments[-1].append(Piece(piece.line, piece.start, junction, room, (first, middle)))
                piece = Piece(piece.line, junction, piece.end, piece.length - room, (middle, last))
                passed += room
            segments.append([])
        segments[-1].append(piece)
        passed += piece.length
    return segments
