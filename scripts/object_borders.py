"""Other ways of settling the borders between touching objects, from their cores and the learnt rims."""

import numpy as np
from scipy import ndimage
from skimage.measure import regionprops
from skimage.segmentation import watershed

import solver
from segmenter import Model, Result
from segmenter.arrays.resample import resize_plane
from segmenter.arrays.rows import sigmoid
from segmenter.objects.finder import Seen
from segmenter.objects.network import RIM

CORE = 0.6
"""The share of an object's greatest depth from which a pixel keeps its number."""


def other_borders(model: Model, image: np.ndarray, result: Result) -> dict[str, np.ndarray]:
    fields = model.objects.fields(Seen.flat(image, result.indices, result.confidence), model.objects.zoom)
    objects, cores = result.objects, np.zeros_like(result.objects)
    rims = sigmoid(resize_plane(fields[0, ..., RIM], objects.shape))
    for region in regionprops(objects):
        depth = ndimage.distance_transform_edt(np.pad(region.image, 1))[1:-1, 1:-1]
        cores[region.slice][depth >= CORE * depth.max()] = region.label
    solved = objects.copy()
    for clump in regionprops(ndimage.label(objects > 0)[0]):
        own = cores[clump.slice][clump.image]
        if len(numbers := np.unique(own[own > 0])) > 1:
            energy = solver.LabelEnergy(np.where((own[:, None] > 0) & (own[:, None] != numbers), np.inf, 0.0))
            index = np.where(clump.image, np.cumsum(clump.image).reshape(clump.image.shape) - 1, -1)
            pairs = np.vstack([np.c_[at[1:].ravel(), at[:-1].ravel()] for at in (index, index.T)])
            pairs = pairs[(pairs >= 0).all(axis=1)]
            energy.add_cut(pairs, -np.log(rims[clump.slice][clump.image][pairs].mean(axis=1) + 1e-3) + 0.01)
            solved[clump.slice][clump.image] = numbers[solver.expand(energy).labels]
    return {"Borders by watershed": watershed(rims, cores, mask=objects > 0), "Borders by the solver": solved}
