"""Shapes, poses and positions."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from .cases import family, least_squares, leastsq
from .tools import grid, guess, log_uniform, pick, spoiled


def turned(points, angle):
    """Rows of plane points, turned about the origin."""
    cos, sin = math.cos(angle), math.sin(angle)
    return points @ np.array([[cos, sin], [-sin, cos]])


def on_circle(angles):
    """Points of the unit circle, as rows."""
    return np.column_stack([np.cos(angles), np.sin(angles)])


def length(vectors):
    """Of each row."""
    return np.linalg.norm(vectors, axis=-1)


@family
def road_bend_in_map_coordinates(rng):
    """A circle through a short arc, millions of metres from the origin."""
    centre, radius = rng.uniform([3e5, 4e6], [7e5, 6e6]), rng.uniform(50, 400)
    arc = on_circle(grid(rng, 0, rng.uniform(0.5, 1.5), 15) + rng.uniform(0, 6))
    points = centre + radius * arc + rng.normal(0, 0.05, arc.shape)
    x0 = [*(centre + 0.2 * radius * rng.normal(size=2)), guess(rng, radius)]
    return leastsq(lambda p: length(points - p[:2]) - p[2], x0)


@family
def ellipse_started_as_a_circle(rng):
    """The tilt has no effect while the two axes are equal."""

    def residual(p):
        return length(turned(points - p[:2], -p[4]) / p[2:4]) - 1

    ring = on_circle(rng.uniform(0, 2 * np.pi, rng.integers(25, 60)))
    points = turned(ring * rng.uniform([3, 1.5], [5, 3]), rng.uniform(-1.5, 1.5))
    points += rng.uniform(-10, 10, 2) + rng.normal(0, 0.05, ring.shape)
    middle = points.mean(axis=0)
    radius = length(points - middle).mean()
    return least_squares(residual, [*middle, radius, radius, 0], method=pick(rng, "trf", "lm"))


@family
def tag_started_on_an_anchor(rng):
    """Trilateration with reflections, from the origin, where one range has a cusp."""
    anchors = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0], [0.5, 1]]) * rng.uniform(8, 30)
    ranges = length(anchors - rng.uniform(0, 8, 2)) + rng.normal(0, 0.05, 6)
    ranges[rng.integers(6)] += rng.exponential(2)
    loss = pick(rng, "linear", "soft_l1", "huber")
    return least_squares(lambda p: length(anchors - p) - ranges, [0, 0], loss=loss, f_scale=0.2)


@family
def satellite_fix_from_the_centre_of_the_earth(rng):
    """Pseudoranges: metres and seconds, all starting at zero, with or without the Jacobian."""
    light = 299792458.0

    def residual(p):
        return length(satellites - p[:3]) + light * p[3] - ranges

    def jac(p):
        away = p[:3] - satellites
        return np.column_stack([away / length(away)[:, None], np.full(len(away), light)])

    up = rng.normal(size=3)
    up /= length(up)
    sky = up + rng.normal(0, 0.5, (rng.integers(6, 11), 3))
    satellites = 2.656e7 * sky / length(sky)[:, None]
    ranges = length(satellites - 6.371e6 * up) + light * rng.normal(0, 1e-3)
    ranges += rng.normal(0, 3, len(sky))
    return least_squares(residual, np.zeros(4), jac=pick(rng, jac, "2-point"))


@family
def camera_pose_with_mismatches(rng):
    """Reprojection errors in pixels, from a zero rotation vector, with a robust loss."""

    def pixels(p):
        seen = Rotation.from_rotvec(p[:3]).apply(points) + p[3:]
        return (800 * seen[:, :2] / seen[:, 2:]).ravel()

    points = rng.uniform(-1, 1, (rng.integers(12, 30), 3))
    exact = pixels(rng.normal([0, 0, 0, 0, 0, 6], [0.3, 0.3, 0.3, 0.5, 0.5, 0.7]))
    found = spoiled(rng, exact + rng.normal(0, 0.5, exact.size), 20)
    loss = pick(rng, "soft_l1", "huber")
    return least_squares(lambda p: pixels(p) - found, [0, 0, 0, 0, 0, 5], loss=loss)


@family
def scans_aligned_by_a_free_quaternion(rng):
    """The quaternion is normalised inside, so its length is redundant."""

    def moved(p):
        return Rotation.from_quat(p[:4]).apply(cloud) + p[4:]

    cloud = rng.normal(size=(rng.integers(10, 40), 3)) * [100, 60, 20]
    truth = np.r_[rng.normal(0, 0.4, 3), 1, rng.normal(0, 50, 3)]
    target = moved(truth) + rng.normal(0, pick(rng, 0, 0.5, 0.5), cloud.shape)
    x0 = [0, 0, 0, 1, 0, 0, 0]
    return least_squares(lambda p: (moved(p) - target).ravel(), x0, method=pick(rng, "trf", "lm"))


@family
def pipe_axis_from_the_pole(rng):
    """A cylinder whose axis starts upright, where its azimuth has no effect."""

    def frame(p):
        return Rotation.from_euler("ZY", [p[3], p[2]]).as_matrix()

    def residual(p):
        return length(((points - [p[0], p[1], 0]) @ frame(p))[:, :2]) - p[4]

    truth = rng.uniform([-0.3, -0.3, 0.05, -3, 0.8], [0.3, 0.3, 0.4, 3, 1.5])
    count = rng.integers(30, 70)
    wall = np.c_[truth[4] * on_circle(rng.uniform(0, 6.28, count)), rng.uniform(-2, 2, count)]
    points = wall @ frame(truth).T + [*truth[:2], 0] + rng.normal(0, 0.01, wall.shape)
    return least_squares(residual, [0, 0, 0, 0, 1])


@family
def arm_reaching_past_its_limits(rng):
    """Inverse kinematics: fewer residuals than joints, and a target that may be out of reach."""
    links = rng.uniform(0.2, 0.5, rng.integers(3, 6))
    target = links.sum() * rng.uniform(0.6, 1.2) * on_circle([rng.uniform(0.2, 1.8)])[0]
    x0 = np.full(len(links), pick(rng, 0, 0.1))
    return least_squares(lambda q: links @ on_circle(np.cumsum(q)) - target, x0, bounds=(-1.2, 1.2))


@family
def loop_closure_without_an_anchor(rng):
    """A pose graph that is free to move as a whole, with headings wrapped by a modulo."""

    def steps(p):
        poses = np.reshape(p, (-1, 3))
        dx, dy, turn = (np.roll(poses, -1, axis=0) - poses).T
        cos, sin = on_circle(poses[:, 2]).T
        return np.column_stack([cos * dx + sin * dy, cos * dy - sin * dx, turn])

    def residual(p):
        misfit = steps(p) - odometry
        misfit[:, 2] = (misfit[:, 2] + np.pi) % (2 * np.pi) - np.pi
        return misfit.ravel()

    angles = np.linspace(0, 2 * np.pi, rng.integers(5, 10), endpoint=False)
    truth = np.column_stack([rng.uniform(3, 10) * on_circle(angles), angles + np.pi / 2])
    odometry = steps(truth) + rng.normal(0, 0.03, truth.shape)
    return least_squares(residual, (truth + rng.normal(0, 0.2, truth.shape)).ravel())


@family
def sagging_power_line(rng):
    """A catenary by `math.cosh`, which overflows as its parameter nears zero."""

    def heights(p):
        low, middle, a = p
        return np.array([low + a * (math.cosh((s - middle) / a) - 1) for s in x])

    span = rng.uniform(100, 400)
    x = grid(rng, 0, span, 15)
    truth = rng.uniform(10, 30), span * rng.uniform(0.3, 0.7), log_uniform(rng, 400, 3000)
    y = heights(truth) + rng.normal(0, 0.05, x.size)
    return leastsq(lambda p: heights(p) - y, [y.min(), span / 2, pick(rng, 100, 1000)])
