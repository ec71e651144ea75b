"""What an image and its marks suggest about each pixel's class. Each base score is K x P; high is likely."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from segmenter.arrays.colour import to_lab
from segmenter.arrays.colour_model import ColourBins
from segmenter.arrays.neighbours import grid_edges
from segmenter.arrays.resample import blur, resize_planes, shape_within, shrink_marks
from segmenter.arrays.rows import softmax, unit_rows
from segmenter.classifier.handmade.cues import positions
from segmenter.classifier.paths import barrier_distance, geodesic_distance, step_changes

_LENGTHS = np.array([1, 2**0.5, 1, 2**0.5], np.float32)
WALK_AREA = 9_000


class MarkedImage:
    """A small image with its marks: class indices, or -1."""

    def __init__(self, image: np.ndarray, marks: np.ndarray, classes: int) -> None:
        self.shape, self.marks = marks.shape, marks
        self.marked = marks == np.arange(classes)[:, None, None]
        self.lab = to_lab(image)
        self._planes = self.lab.transpose(2, 0, 1)
        light = self._planes[0]
        texture = 12 * np.sqrt(blur(np.abs(light - blur(light, 1)), 2))
        colours = self.lab.reshape(-1, 3)
        chroma = np.column_stack([texture.ravel(), colours[:, 1:]])
        self._bins = [ColourBins(colours, 24), ColourBins(colours, 10), ColourBins(chroma, 14)]
        changes = step_changes(self.lab)
        self._changes = changes / (changes.mean() + np.float32(0.1))
        self._crossings = np.zeros_like(self._changes)
        self._embedding: np.ndarray | None = None

    def set_network_cues(self, boundaries: np.ndarray, embedding: np.ndarray | None) -> None:
        """H x W probabilities of a boundary, and a layer of the network over the whole image."""
        self._crossings += np.pad(boundaries, 1, mode="edge")[..., None] ** 2
        self._embedding = embedding

    def _likeness(self, members: np.ndarray) -> np.ndarray:
        """How alike, to the network, each place is to the most similar ones of K x H x W members."""
        if self._embedding is None:
            return np.zeros((len(members), self.marks.size), np.float32)
        shape, cells = self._embedding.shape[:2], self._embedding.reshape(-1, self._embedding.shape[2])
        cells = unit_rows(cells - cells.mean(axis=0))
        weights = resize_planes(members, shape).reshape(len(members), -1)
        density = weights @ np.exp(8 * (cells @ cells.T - 1)) / (weights.sum(axis=1, keepdims=True) + 1e-9)
        return resize_planes(np.log(density + 1e-7).reshape(-1, *shape), self.shape).reshape(len(members), -1)

    def colours(self, members: np.ndarray) -> list[np.ndarray]:
        """For K x H x W memberships, how much commoner a pixel's colour is in each class than overall."""
        members = members.reshape(len(members), -1).astype(np.float32)
        weights = (members / (members.mean(axis=1, keepdims=True) + 1e-9)).T
        return [np.log(bins.mean(weights).T + np.float32(0.03)) for bins in self._bins]

    def _nearness(self, steps: np.ndarray, offset: float) -> np.ndarray:
        distances = [geodesic_distance(steps.astype(np.float32), seeds).ravel() for seeds in self.marked]
        return -np.log(np.minimum(distances, 1e4) + np.float32(offset))

    def _through(self, logits: np.ndarray) -> np.ndarray:
        """Nearness to each class's marks, along paths on which the probabilities change little."""
        planes = blur(softmax(logits).reshape(-1, *self.shape), 0.7).transpose(1, 2, 0)
        return self._nearness(step_changes(planes) + 0.002 * _LENGTHS, 0.05)

    def _walks(self, sharpness: float) -> np.ndarray:
        """The chance that a random walk, loath to cross edges, meets each class's marks first."""
        shape = shape_within(self.shape, WALK_AREA)
        colours, marks = (
            resize_planes(self._planes, shape).reshape(3, -1),
            shrink_marks(self.marks, shape).ravel(),
        )
        first, second = grid_edges(shape).T
        change = np.linalg.norm(colours[:, first] - colours[:, second], axis=0).astype(np.float64)
        ease = np.exp(-sharpness * change / (change.sum() / max(len(change), 1) + 0.1)) + 1e-5
        links = sparse.coo_array((ease, (first, second)), shape=(len(marks), len(marks)))
        links = links + links.T
        system = sparse.diags_array(links.sum(axis=0) + 10.0 * (marks >= 0) + 1e-9) - links
        factors = splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        chances = factors.solve(10.0 * (marks[:, None] == np.arange(len(self.marked))))
        planes = resize_planes(chances.T.reshape(-1, *shape), self.shape)
        return np.log(np.maximum(planes, 0).reshape(len(planes), -1) + np.float32(0.01))

    def from_strokes(self, subject: np.ndarray) -> np.ndarray:
        """J x K x P, when every class has marks: colours, distances of several kinds, and random walks.

        `subject` is H x W probabilities of being the photograph's subject. It counts for or against a class
        as far as that class's marks lie on the subject, so it is silent where it disagrees with the user.
        """
        colours = self.colours(self.marked)
        on_subject = np.array([[subject[marked].mean() if marked.any() else 0.5] for marked in self.marked])
        on_subject = (on_subject**2 / (on_subject**2 + (1 - on_subject) ** 2)).astype(np.float32)
        agreement = on_subject * subject.ravel() + (1 - on_subject) * (1 - subject.ravel())
        return np.stack(
            [
                *colours,
                self._nearness(np.zeros_like(self._changes) + _LENGTHS, 2),
                self._nearness(self._changes**2 + 0.01 * _LENGTHS, 2),
                self._through(np.sum(colours, axis=0) / 2),
                self._walks(3),
                np.log(agreement + np.float32(0.01)),
                self._nearness(self._crossings + 0.001 * _LENGTHS, 0.03),
                self._through(
                    np.log(np.stack([1 - subject, subject]).reshape(2, -1).clip(0) + np.float32(1e-3))
                ),
                self._likeness(self.marked),
            ]
        )

    def from_box(self, subject: np.ndarray) -> np.ndarray:
        """J x 2 x P, when all outside a box is marked as background. `subject` is H x W probabilities."""
        outside = self.marked[0]
        rows, columns = (np.flatnonzero((~outside).any(axis=axis)) for axis in (1, 0))
        middle = np.array([rows[0] + rows[-1] + 1, columns[0] + columns[-1] + 1]) / self.shape - 1
        size = np.array([rows[-1] - rows[0] + 1, columns[-1] - columns[0] + 1]) / self.shape
        place = np.minimum(np.abs(positions(self.shape) - middle) / size, 1)
        likely = subject * ~outside
        odds = [
            np.log((subject + 0.01) / (1.01 - subject)).ravel(),
            -(place**2).sum(axis=1),
            np.log(1.02 - place.max(axis=1)),
        ]
        seeds = outside if outside.any() else (place.max(axis=1) >= place.max() - 0.02).reshape(self.shape)
        barrier = barrier_distance(self.lab, seeds).ravel()
        odds += [np.log(barrier / (barrier[~outside.ravel()].mean() + 1) + 0.1)]
        odds += [np.log(geodesic_distance(self._changes**2, seeds).ravel() + 1)]
        odds += [np.log(geodesic_distance(self._crossings, seeds).ravel() + 0.02)]
        rim = seeds & ndimage.maximum_filter(~seeds, 15)
        return np.stack(
            [
                *(np.stack([np.zeros_like(values), values]) for values in odds),
                *self.colours(np.stack([rim + 0.2 * seeds, ~seeds]))[:2],
                *self.colours(np.stack([1 - likely, likely])),
            ],
            dtype=np.float32,
        )

    def from_labels(self, first: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """J x K x P: the first logits, and what the appearance of the last round's H x W labels adds."""
        members = labels == np.arange(len(self.marked))[:, None, None]
        colours = self.colours(members)
        anchored = np.zeros(members.shape, np.float32)
        for index, (member, marked) in enumerate(zip(members, self.marked, strict=True)):
            parts, count = ndimage.label(member)
            # Without marks, the largest part stands in for them.
            anchors = (
                parts[marked] if marked.any() else np.bincount(parts[member], minlength=count + 1).argmax()
            )
            anchored[index] = member & np.isin(parts, anchors)
        near = [blur(anchored, 1), ndimage.uniform_filter(anchored, 15, axes=(1, 2))]
        base_scores = [first, *colours, *(planes.reshape(len(planes), -1) for planes in near)]
        if self.marked.any(axis=(1, 2)).all():
            base_scores.append(self._through(colours[0] + colours[2] + first / 2))
        else:
            base_scores.append(np.zeros_like(first))
        return np.stack(base_scores)
