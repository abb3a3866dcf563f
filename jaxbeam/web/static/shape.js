// Where everything is, at one point of the travel or one phase of a mode.
"use strict";

const add = (a, b, gain = 1) => [a[0] + gain * b[0], a[1] + gain * b[1], a[2] + gain * b[2]];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const norm = (a) => Math.hypot(a[0], a[1], a[2]);
const triples = (flat) => Array.from({ length: flat.length / 3 }, (_, i) => [flat[3 * i], flat[3 * i + 1], flat[3 * i + 2]]);

/** About a rotation vector, by Rodrigues's formula. Small-deflection theory keeps its first term. */
function turned(vector, turn, isLinear) {
  const angle = norm(turn), once = cross(turn, vector);
  if (isLinear || angle < 1e-9) return add(vector, once);
  return add(add(vector, once, Math.sin(angle) / angle), cross(turn, once), (1 - Math.cos(angle)) / angle ** 2);
}

class Shape {
  constructor(scene) {
    Object.assign(this, scene, { u: floatsOf(scene.u), stresses: floatsOf(scene.stresses) });
    this.sections = floatsOf(scene.sections);
    this.count = this.u.length;
    this.frames = this.stresses.length / this.count;
    this.highest = this.stresses.reduce((a, b) => Math.max(a, b), 0);
    this.bodies = scene.bodies.map((body) => ({
      ...body,
      loops: body.loops.map((loop) => triples(floatsOf(loop))),
      vertices: triples(floatsOf(body.vertices)),
      triangles: triples(floatsOf(body.triangles)),
    }));
    this.findBox();
  }

  /** Around the whole travel, so that the view stays still. */
  findBox() {
    const low = [Infinity, Infinity, Infinity], high = low.map((own) => -own);
    const hold = (point) => point.forEach((own, axis) => {
      low[axis] = Math.min(low[axis], own);
      high[axis] = Math.max(high[axis], own);
    });
    const every = Math.ceil(this.frames / 6);
    for (let frame = this.frames - 1; frame > -every; frame -= every) {
      const pose = this.pose(Math.max(frame, 0));
      for (const [centre, thick, wide] of pose.sections) {
        for (const sign of [-1, 1]) [thick, wide].forEach((half) => hold(add(centre, half, sign)));
      }
      for (const body of this.bodies) body.vertices.map(pose.carry(body.name)).forEach(hold);
    }
    Object.assign(this, { low, high, size: Math.max(...add(high, low, -1)) });
  }

  stressesAt(frame) {
    return this.stresses.subarray(frame * this.count, (frame + 1) * this.count);
  }

  /** The six motions of a mode at a station, from its own evenly spaced ones. */
  modeAt(mode, station) {
    const place = this.u[station] * (mode.samples - 1), below = Math.min(Math.floor(place), mode.samples - 2);
    const first = 6 * (this.copy[station] * mode.samples + below), share = place - below;
    return [0, 1, 2, 3, 4, 5].map((i) => (1 - share) * mode.along[first + i] + share * mode.along[first + 6 + i]);
  }

  /** That which moves the part by a twelfth of its size, or turns it by half a radian. */
  gainFor(mode) {
    const motions = [...Array.from(this.u, (_, i) => this.modeAt(mode, i)), ...Object.values(mode.bodies)];
    return 1 / motions.reduce((most, own) => Math.max(most, (12 * norm(own)) / this.size, 2 * norm(own.slice(3))), 0);
  }

  /** Each section as its centre and two half axes, and how each body carries its points. */
  pose(frame, mode = null, gain = 0) {
    const own = triples(this.sections.subarray(9 * frame * this.count, 9 * (frame + 1) * this.count));
    const swung = (point, motion, arm) => add(add(point, motion, gain), cross(motion.slice(3), arm), gain);
    const sections = Array.from(this.u, (_, i) => {
      const [centre, ...halves] = own.slice(3 * i, 3 * i + 3);
      if (!mode) return [centre, ...halves];
      const motion = this.modeAt(mode, i);
      return [add(centre, motion, gain), ...halves.map((half) => add(half, cross(motion.slice(3), half), gain))];
    });
    const carry = (name) => {
      const body = this.bodies.find((other) => other.name === name), motion = this.motions[name]?.[frame];
      if (!body || !motion) return (point) => point;
      return (point) => {
        const arm = turned(add(point, body.point, -1), motion.slice(3), this.is_linear);
        const moved = add(add(body.point, motion), arm);
        return mode?.bodies[name] ? swung(moved, mode.bodies[name], arm) : moved;
      };
    };
    const marks = this.marks.map((mark) => ({
      kind: mark.kind,
      point: "station" in mark ? sections[mark.station][0] : carry(mark.body)(mark.point),
    }));
    return { sections, carry, marks };
  }
}
