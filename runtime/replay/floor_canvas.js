// The floor seen from above, with its view.

const FEW_ROBOTS = 40; // larger teams show the way of the selected robot only
const TRAIL_SECONDS = 6;

class FloorCanvas {
  constructor(canvas, content, { robots, poses, setpoints, noses }) {
    Object.assign(this, { canvas, content, robots, poses, setpoints, noses, colours: content.colours });
    this.backdrop = document.createElement("canvas");
    this.hidden = new Set();
    this.selected = null;
    this.fitted = true;
    this.resize();
  }

  resize() {
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    this.context = sharpContext(this.canvas, this.width, this.height);
    this.stale = true;
    if (this.fitted) this.fit();
  }

  fit() {
    const [x0, y0, x1, y1] = this.content.bounds;
    this.centre = [(x0 + x1) / 2, (y0 + y1) / 2];
    this.scale = Math.max(0.9 * Math.min(this.width / (x1 - x0), this.height / (y1 - y0)), 1e-6);
    this.leastScale = this.scale / 2;
    this.stale = this.fitted = true;
  }

  // Zoom about a point of the screen, which keeps its place on the floor.
  zoom(factor, pixel = [this.width / 2, this.height / 2]) {
    const anchor = this.toWorld(pixel);
    const mostScale = Math.max(400 / this.content.radius, 4 * this.leastScale);
    this.scale = Math.min(Math.max(this.scale * factor, this.leastScale), mostScale);
    const [x, y] = this.toScreen(anchor);
    this.pan(pixel[0] - x, pixel[1] - y);
  }

  pan(right, down) {
    this.centre = [this.centre[0] - right / this.scale, this.centre[1] + down / this.scale];
    [this.stale, this.fitted] = [true, false];
  }

  toScreen([x, y]) {
    return [this.width / 2 + (x - this.centre[0]) * this.scale, this.height / 2 - (y - this.centre[1]) * this.scale];
  }

  toWorld([x, y]) {
    return [this.centre[0] + (x - this.width / 2) / this.scale, this.centre[1] - (y - this.height / 2) / this.scale];
  }

  get robotPixels() {
    return Math.max(this.content.radius * this.scale, 2);
  }

  robotAt(pixel, time) {
    const now = this.robots.at(time);
    let [nearest, least] = [null, this.robotPixels + 6];
    for (let robot = 0; robot < this.robots.count; robot++) {
      const [x, y] = this.toScreen([now[2 * robot], now[2 * robot + 1]]);
      const distance = Math.hypot(x - pixel[0], y - pixel[1]);
      if (distance < least) [nearest, least] = [robot, distance];
    }
    return nearest;
  }

  teamColour(robot) {
    return this.content.teamColours[robot % this.content.teamColours.length];
  }

  draw(time) {
    if (this.stale) this.drawBackdrop();
    const { context, content, colours } = this;
    const showing = ({ start, end }) => start <= time && (end === null || time < end);
    context.drawImage(this.backdrop, 0, 0, this.width, this.height);
    this.drawObstacles(context, content.visits.filter(showing));
    const [positions, poses] = [this.robots.at(time), this.poses.at(time)];
    this.drawWays(time, positions, poses);
    content.overlays.filter(showing).forEach((overlay) => this.drawOverlay(overlay));
    content.objects.forEach((body, index) => {
      const pose = poses.subarray(3 * index, 3 * index + 3);
      paint(context, this.outline(body, pose, true), { fill: colours.object, stroke: colours.trail });
    });
    // On top, to show how well a placed object fits.
    for (const body of content.objects.filter(({ goal }) => goal && !this.hidden.has("goals"))) {
      paint(context, this.goalOutline(body), { stroke: colours.goal });
    }
    this.drawRobots(positions);
    if (this.noses) this.drawNoses(this.noses.at(time));
    content.holds.filter(showing).forEach((hold) => this.drawArm(hold, positions, poses));
  }

  // What never moves is drawn once for each view.
  drawBackdrop() {
    const { content, colours } = this;
    const context = sharpContext(this.backdrop, this.width, this.height);
    const [x0, y0, x1, y1] = content.bounds;
    const floor = this.line([[x0, y0], [x1, y0], [x1, y1], [x0, y1]]);
    floor.closePath();
    context.fillStyle = colours.paper;
    context.fillRect(0, 0, this.width, this.height);
    paint(context, floor, { fill: colours.floor });
    context.save();
    context.clip(floor);
    const step = roundStep(50 / this.scale);
    const [[left, top], [right, bottom]] = [this.toWorld([0, 0]), this.toWorld([this.width, this.height])];
    const grid = new Path2D();
    for (let x = Math.ceil(left / step); x * step < right; x++) this.line([[x * step, bottom], [x * step, top]], grid);
    for (let y = Math.ceil(bottom / step); y * step < top; y++) this.line([[left, y * step], [right, y * step]], grid);
    paint(context, grid, { stroke: colours.grid, width: 1 });
    this.drawObstacles(context, content.obstacles);
    context.restore();
    paint(context, floor, { stroke: colours.obstacle, width: 2 });
    if (!this.hidden.has("goals")) this.drawGoals(context);

    const bar = new Path2D(`M16 ${this.height - 14}v5h${step * this.scale}v-5`);
    paint(context, bar, { stroke: colours.faint });
    context.fillStyle = colours.faint;
    context.fillText(`${+step.toPrecision(1)} m`, 22 + step * this.scale, this.height - 8);
    this.stale = false;
  }

  drawObstacles(context, obstacles) {
    for (const body of obstacles) {
      const colour = body.low ? this.colours.low : this.colours.obstacle;
      // The hairline closes the seams between a map's boxes.
      paint(context, this.outline(body, body.pose, false), { fill: colour, stroke: colour, width: 1 });
    }
  }

  drawGoals(context) {
    const { content, colours } = this;
    content.goals.forEach((goal, robot) => {
      const style = { stroke: this.teamColour(robot), opacity: 0.5, width: Math.min(1.5, this.robotPixels / 3) };
      paint(context, this.disc(goal, this.robotPixels), style);
    });
    for (const body of content.objects.filter(({ goal }) => goal)) {
      paint(context, this.goalOutline(body), { fill: colours.goal, opacity: 0.16 });
    }
  }

  goalOutline(body) {
    return this.outline(body, [...body.goal, body.pose[2]], body.goal.length === 3);
  }

  drawWays(time, positions, poses) {
    const { context, content, colours, robots, setpoints, hidden } = this;
    const [first, last] = [content.times[0], content.times.at(-1)];
    const team = robots.count <= FEW_ROBOTS ? [...Array(robots.count).keys()] : [];
    for (const robot of this.selected === null ? team : [this.selected]) {
      const start = this.selected === null && content.objects.length ? time - TRAIL_SECONDS : first;
      const here = positions.subarray(2 * robot, 2 * robot + 2);
      const stroke = this.teamColour(robot);
      if (!hidden.has("robots")) {
        paint(context, this.line([...robots.way(robot, start, time), here]), { stroke, opacity: 0.45 });
      }
      if (!hidden.has("setpoints") && (setpoints || content.kind === "plan")) {
        const way = setpoints ? setpoints.way(robot, start, time) : robots.way(robot, time, last).reverse();
        paint(context, this.line(way), { stroke, opacity: 0.8, width: 1, dash: [3, 4] });
      }
    }
    if (hidden.has("actual")) return;
    content.objects.forEach((_, index) => {
      const way = [...this.poses.way(index, first, time), poses.subarray(3 * index, 3 * index + 2)];
      paint(context, this.line(way), { stroke: colours.trail, width: 2 });
    });
  }

  drawOverlay({ kind, object, poses, edges, contacts, target }) {
    const { context, colours } = this;
    if (this.hidden.has(kind)) return;
    paint(context, this.line(poses), { stroke: colours.planned, width: 2, dash: [6, 5] });
    for (const [x0, y0, x1, y1] of edges) {
      // An edge that only turns has no length, so its end is marked too.
      paint(context, this.line([[x0, y0], [x1, y1]]), { stroke: colours.fault, opacity: 0.6 });
      paint(context, this.disc([x1, y1], 2.5), { fill: colours.fault, opacity: 0.6 });
    }
    if (target) {
      const outline = this.outline(this.content.objects[object], target, false);
      paint(context, outline, { stroke: colours.planned, opacity: 0.6 });
    }
    for (const contact of contacts) {
      paint(context, this.disc(contact, this.robotPixels), { stroke: colours.robot, dash: [2, 2] });
    }
  }

  drawRobots(positions) {
    const { context, colours, robotPixels: radius } = this;
    context.textAlign = "center";
    context.textBaseline = "middle";
    for (let robot = 0; robot < this.robots.count; robot++) {
      const [x, y] = this.toScreen([positions[2 * robot], positions[2 * robot + 1]]);
      if (x < -radius || y < -radius || x > this.width + radius || y > this.height + radius) continue;
      context.fillStyle = this.teamColour(robot);
      context.beginPath();
      context.arc(x, y, radius, 0, 2 * Math.PI);
      context.fill();
      if (radius >= 3 + 3 * String(robot).length) {
        context.fillStyle = colours.paper;
        context.fillText(robot, x, y + 1);
      }
    }
    if (this.selected !== null) {
      const ring = this.disc(positions.subarray(2 * this.selected, 2 * this.selected + 2), radius + 4);
      paint(context, ring, { stroke: colours.ink });
    }
  }

  // A dot on the rim shows which way a robot faces.
  drawNoses(noses) {
    for (let robot = 0; robot < this.robots.count; robot++) {
      const dot = this.disc(noses.subarray(2 * robot, 2 * robot + 2), this.robotPixels / 5);
      paint(this.context, dot, { fill: this.colours.ink });
    }
  }

  // From near the robot's number to its grasp point on the first object.
  drawArm({ robot, point }, positions, poses) {
    const [base, gripper] = [positions.subarray(2 * robot, 2 * robot + 2), placed(point, poses)];
    const share = (0.4 * this.content.radius) / Math.hypot(gripper[0] - base[0], gripper[1] - base[1]);
    const shoulder = gripper.map((value, axis) => base[axis] + share * (value - base[axis]));
    paint(this.context, this.line([shoulder, gripper]), { stroke: this.colours.ink, width: 3 });
    paint(this.context, this.disc(gripper, 4), { fill: this.colours.ink });
  }

  line(points, path = new Path2D()) {
    points.forEach((point, index) => path[index ? "lineTo" : "moveTo"](...this.toScreen(point)));
    return path;
  }

  disc(centre, pixels) {
    const path = new Path2D();
    path.arc(...this.toScreen(centre), pixels, 0, 2 * Math.PI);
    return path;
  }

  outline({ vertices, radius }, [x, y, heading], withHeading) {
    if (radius) return this.disc([x, y], radius * this.scale);
    const place = (point) => placed(point, [x, y, heading]);
    const path = this.line(vertices.map(place));
    path.closePath();
    if (!withHeading) return path;
    return this.line([[x, y], place([0.7 * Math.max(...vertices.map(([along]) => along)), 0])], path);
  }
}

function placed([along, across], [x, y, heading]) {
  const [cos, sin] = [Math.cos(heading), Math.sin(heading)];
  return [x + cos * along - sin * across, y + sin * along + cos * across];
}

function paint(context, path, { fill, stroke, width = 1.5, dash = [], opacity = 1 }) {
  context.globalAlpha = opacity;
  if (fill) {
    context.fillStyle = fill;
    context.fill(path);
  }
  if (stroke) {
    context.strokeStyle = stroke;
    context.lineWidth = width;
    context.setLineDash(dash);
    context.stroke(path);
  }
  context.globalAlpha = 1;
}
