"""Bundle adjustments and pose graphs: their residuals, their public files, and made-up ones."""

import bz2
import gzip

import numpy as np
import scipy.sparse as sp

from .reference_data import DATA

FILES = {
    "bundle 21": "problem-21-11315-pre.txt.bz2",
    "bundle 49": "problem-49-7776-pre.txt.bz2",
    "city": "city10000.g2o.gz",
    "intel": "intel.g2o.gz",
    "garage": "parking-garage.g2o.gz",
    "sphere": "sphere2500.g2o.gz",
}


class Scene:
    """Many measurements of one kind. Row k of `uses` lists the parameters of measurement k.

    `misfit(parameters, facts)` takes a row for each measurement, and must be analytic, since the
    Jacobian comes from complex steps. The first `held` parameters keep their start.
    """

    def __init__(self, misfit, start, uses, facts, held=0):
        self.misfit, self.uses, self.facts = misfit, uses, facts
        self.start, self.held, self.x0 = start, held, start[held:].copy()

    def gathered(self, x):
        return np.concatenate([self.start[: self.held], x])[self.uses]

    def fun(self, x):
        return self.misfit(self.gathered(x), self.facts).ravel()

    def slopes(self, x):
        """By measurement, residual and used parameter."""
        local = self.gathered(x)
        steps = 1e-40j * np.eye(local.shape[1])
        return 1e40 * np.stack([self.misfit(local + step, self.facts).imag for step in steps], -1)

    def jac(self, x):
        slopes = self.slopes(x)
        columns = np.broadcast_to(self.uses[:, None], slopes.shape).ravel()
        starts = np.arange(0, slopes.size + 1, slopes.shape[2])
        shape = len(starts) - 1, len(self.start)
        return sp.csr_array((slopes.ravel(), columns, starts), shape)[:, self.held :]

    def sparsity(self):
        pattern = self.jac(self.x0)
        pattern.data[:] = 1
        return pattern


def inner(a, b):
    return (a * b).sum(axis=1, keepdims=True)


def rotated(axis, v):
    """By Rodrigues's formula; the length of `axis` is the angle."""
    angle = np.sqrt(inner(axis, axis) + 1e-30)
    unit = axis / angle
    along = inner(unit, v) * unit
    return along + np.cos(angle) * (v - along) + np.sin(angle) * np.cross(unit, v)


def projection(p, pixels):
    """The camera model of Bundle Adjustment in the Large (Agarwal and others, 2010)."""
    seen = rotated(p[:, :3], p[:, 9:]) + p[:, 3:6]
    flat = -seen[:, :2] / seen[:, 2:]
    square = inner(flat, flat)
    return p[:, 6:7] * (1 + p[:, 7:8] * square + p[:, 8:9] * square**2) * flat - pixels


def weighted(error, weights):
    size = error.shape[1]
    return np.einsum("kij,kj->ki", weights.reshape(-1, size, size), error)


def planar_link(p, facts):
    """Pose b as seen from pose a, less the measurement. A pose is x, y and a heading."""
    east, north, turn = (p[:, 3:] - p[:, :3]).T
    cos, sin = np.cos(p[:, 2]), np.sin(p[:, 2])
    error = np.column_stack([cos * east + sin * north, cos * north - sin * east, turn])
    error -= facts[:, :3]
    error[:, 2] -= 2 * np.pi * np.rint(error[:, 2].real / (2 * np.pi))
    return weighted(error, facts[:, 3:])


def composed(a, b):
    """The product of quaternions whose scalars come last."""
    vector = a[:, 3:] * b[:, :3] + b[:, 3:] * a[:, :3] + np.cross(a[:, :3], b[:, :3])
    return np.hstack([vector, a[:, 3:] * b[:, 3:] - inner(a[:, :3], b[:, :3])])


def attitude(first, turn):
    """A first attitude, turned by four times the modified Rodrigues parameters."""
    square = inner(turn, turn)
    return composed(first, np.hstack([8 * turn, 16 - square]) / (16 + square))


def spatial_link(p, facts):
    """The same in space. The facts are a shift, three quaternions and the weights."""
    conjugate = np.array([-1, -1, -1, 1])
    a, b = attitude(facts[:, 7:11], p[:, 3:6]), attitude(facts[:, 11:15], p[:, 9:])
    offset = np.pad(p[:, 6:9] - p[:, :3], ((0, 0), (0, 1)))
    shift = composed(composed(conjugate * a, offset), a)[:, :3] - facts[:, :3]
    twist = composed(facts[:, 3:7], composed(conjugate * b, a))[:, :3]
    return weighted(np.hstack([shift, 2 * twist]), facts[:, 15:])


def blocks(numbers, size, offset=0):
    """For each row of block numbers, the parameters in those blocks."""
    return offset + (size * numbers[..., None] + np.arange(size)).reshape(len(numbers), -1)


def bundle(cameras, points, sightings, pixels):
    """`sightings` has a row of a camera's and a point's number for each row of `pixels`."""
    uses = np.hstack([blocks(sightings[:, 0], 9), blocks(sightings[:, 1], 3, cameras.size)])
    return Scene(projection, np.r_[cameras.ravel(), points.ravel()], uses, pixels)


def read(name):
    """One of the six public problems."""
    path = DATA / "large" / FILES[name]
    return _read_bundle(path) if path.suffix == ".bz2" else _read_graph(path)


def _read_bundle(path):
    with bz2.open(path, "rt") as file:
        cameras, _, count = map(int, file.readline().split())
        table, rest = np.loadtxt(file, max_rows=count), np.loadtxt(file)
    return bundle(*np.split(rest, [9 * cameras]), table[:, :2].astype(int), table[:, 2:])


def _read_graph(path):
    with gzip.open(path, "rt") as file:
        records = [line.split(maxsplit=1) for line in file if not line.isspace()]
    poses = np.loadtxt([rest for tag, rest in records if "VERTEX" in tag])[:, 1:]
    links = np.loadtxt([rest for tag, rest in records if "EDGE" in tag])
    size, width = (3 if poses.shape[1] == 3 else 6), poses.shape[1]
    ends, measured = links[:, :2].astype(int), links[:, 2 : 2 + width]
    information = np.zeros((len(links), size, size))
    information.transpose(0, 2, 1)[:, *np.triu_indices(size)] = links[:, 2 + width :]
    weights = np.linalg.cholesky(information).transpose(0, 2, 1).reshape(len(links), -1)
    if size == 3:
        return Scene(planar_link, poses.ravel(), blocks(ends, 3), np.c_[measured, weights], 3)
    for table in (poses, measured):
        table[:, 3:] /= np.linalg.norm(table[:, 3:], axis=1, keepdims=True)
    facts = np.c_[measured, poses[ends[:, 0], 3:], poses[ends[:, 1], 3:], weights]
    start = np.pad(poses[:, :3], ((0, 0), (0, 3))).ravel()
    return Scene(spatial_link, start, blocks(ends, 6), facts, 6)


def made_up_bundle(cameras=8, points=300, seed=0, views=4):
    """A cloud, each point of which some cameras see, with half a pixel of noise."""
    rng = np.random.default_rng(seed)
    lenses = np.tile([0, 0, 0, 0, 0, -8, 500, 0, 0.0], (cameras, 1))
    lenses[:, :6] += rng.normal(0, 0.4, (cameras, 6))
    cloud = rng.uniform(-2, 2, (points, 3))
    seers = rng.random((points, cameras)).argsort(axis=1)[:, :views]
    sightings = np.c_[seers.ravel(), np.repeat(np.arange(points), views)]
    truth = bundle(lenses, cloud, sightings, 0)
    pixels = truth.fun(truth.x0).reshape(-1, 2) + rng.normal(0, 0.5, (len(sightings), 2))
    lenses[:, :6] += rng.normal(0, 0.02, (cameras, 6))
    return bundle(lenses, cloud + rng.normal(0, 0.1, cloud.shape), sightings, pixels)


def made_up_graph(poses=600, lap=50, held=3, seed=0):
    """A planar spiral, with a link to the next pose and to the last lap. It starts drifted."""
    rng = np.random.default_rng(seed)
    k = np.arange(poses)
    angle, radius = 2 * np.pi * k / lap, 10 + 0.2 * k / lap
    truth = np.c_[radius * np.cos(angle), radius * np.sin(angle), angle]
    ends = np.r_[np.c_[k[:-1], k[1:]], np.c_[k[:-lap], k[lap:]]]
    facts = np.tile(np.r_[0, 0, 0, np.eye(3).ravel()], (len(ends), 1))
    measured = planar_link(truth.ravel()[blocks(ends, 3)], facts)
    facts[:, :3] = measured + rng.normal(0, 0.01, measured.shape)
    start = truth + np.cumsum(rng.normal(0, 0.5 / np.sqrt(poses), truth.shape), axis=0)
    return Scene(planar_link, start.ravel(), blocks(ends, 3), facts, held)
