// The replay's floor, showing the present.

const STALE_POSE = 0.5; // s
const MODE_COLOURS = { stop: "fault", teleop: "takeover", null: "faint" };
const HANDLE_PIXELS = 34; // beyond an outline, so that a finger can tell the two apart

class LiveFloor extends FloorCanvas {
  constructor(canvas, content) {
    super(canvas, { ...content }, {});
    this.allObstacles = content.obstacles;
    this.poses = { robots: [], objects: [] };
    this.panel = null;
    this.slowLayer = document.createElement("canvas");
    this.draft = null; // {kind, index, pose}: a goal that is being dragged
  }

  show(panel) {
    if (String(panel.gone) !== String(this.panel?.gone ?? [])) {
      const gone = new Set(panel.gone);
      this.content.obstacles = this.allObstacles.filter((_, index) => !gone.has(index));
      this.stale = true;
    }
    this.panel = panel;
    this.plansAreStale = true;
  }

  draw() {
    if (this.stale || this.plansAreStale) this.drawSlowLayer();
    this.context.drawImage(this.slowLayer, 0, 0, this.width, this.height);
    if (!this.panel) return;
    this.captions = [];
    this.drawObjects();
    for (const aim of this.panel.service?.aims ?? []) this.drawAim(aim);
    this.drawTeam();
    if (this.draft) this.drawDraft(this.draft);
  }

  // Plans and reported obstacles come only a few times a second, and cost more than all the robots.
  drawSlowLayer() {
    if (this.stale) {
      this.drawBackdrop();
      this.slowContext = sharpContext(this.slowLayer, this.width, this.height);
    }
    const { slowContext: context, panel } = this;
    context.drawImage(this.backdrop, 0, 0, this.width, this.height);
    for (const { vertices, radius } of panel?.outlines ?? []) {
      this.drawObstacles(context, [{ vertices, radius, pose: radius ? [...vertices[0], 0] : [0, 0, 0] }]);
    }
    for (const way of panel?.service?.ways ?? []) this.drawWay(context, way);
    for (const [, poses] of panel?.service?.paths ?? []) {
      paint(context, this.line(poses), { stroke: this.colours.planned, width: 2, dash: [6, 5] });
    }
    this.plansAreStale = false;
  }

  // A claim is the floor that the rest of a way covers.
  drawWay(context, { robots, objects }) {
    const { colours, content } = this;
    const few = content.names.length <= FEW_ROBOTS;
    Object.assign(context, { lineCap: "round", lineJoin: few ? "round" : "bevel" });
    for (const [, points] of robots) {
      const lane = this.line(points);
      paint(context, lane, { stroke: colours.robot, opacity: 0.12, width: 2 * this.robotPixels });
      if (few) paint(context, lane, { stroke: colours.robot, opacity: 0.6, width: 1 });
    }
    for (const [index, poses] of objects.filter(([index]) => content.objects[index])) {
      const swept = new Path2D();
      for (const pose of poses) swept.addPath(this.outline(content.objects[index], pose, false));
      paint(context, swept, { fill: colours.robot, opacity: 0.12 });
    }
  }

  drawObjects() {
    const { context, colours, panel } = this;
    this.content.objects.forEach((body, index) => {
      const pose = this.poses.objects[index];
      if (!pose) return;
      const opacity = panel.objectAges[index] > STALE_POSE ? 0.3 : 1;
      paint(context, this.outline(body, pose, true), { fill: colours.object, stroke: colours.trail, opacity });
      this.caption(body.name, pose, reachOf(body) * this.scale);
    });
  }

  drawAim({ job, robots, objects }) {
    const { context, colours, content } = this;
    const rings = new Path2D();
    for (const [, goal] of robots) rings.addPath(this.disc(goal, this.robotPixels));
    paint(context, rings, { stroke: colours.goal });
    for (const [index, goal] of objects.filter(([index]) => content.objects[index])) {
      const outline = this.goalOutline({ ...content.objects[index], goal });
      paint(context, outline, { fill: colours.goal, opacity: 0.16 });
      paint(context, outline, { stroke: colours.goal });
      this.caption(`job ${job}`, goal, -reachOf(content.objects[index]) * this.scale - 18, colours.goal);
    }
  }

  drawTeam() {
    const { context, colours, robotPixels, content, panel } = this;
    this.poses.robots.forEach((pose, robot) => {
      if (!pose) return;
      const { mode, fault, pose: age } = panel.robots[robot];
      const fill = colours[fault ? "fault" : (MODE_COLOURS[mode] ?? "robot")];
      paint(context, this.disc(pose, robotPixels), { fill, opacity: age > STALE_POSE ? 0.4 : 1 });
      paint(context, this.line([pose, placed([content.radius, 0], pose)]), { stroke: colours.paper, width: 1 });
      if (content.names.length <= FEW_ROBOTS || robotPixels > 12 || robot === this.selected) {
        this.caption(content.names[robot], pose, robotPixels);
      }
    });
  }

  drawDraft(draft) {
    const { context, colours } = this;
    const outline = this.outline(this.bodyOf(draft), draft.pose, true);
    paint(context, outline, { fill: colours.planned, opacity: 0.2 });
    paint(context, outline, { stroke: colours.planned, width: 2 });
    const handle = this.handleOf(draft);
    if (!handle) return;
    paint(context, this.line([draft.pose, handle]), { stroke: colours.planned, width: 1, dash: [2, 3] });
    paint(context, this.disc(handle, 8), { fill: colours.paper, stroke: colours.planned, width: 2 });
  }

  // One that would cover an earlier one is left out.
  caption(text, place, pixelsAbove, colour = this.colours.ink) {
    const { context, captions } = this;
    const [x, centre] = this.toScreen(place);
    const [y, half] = [centre - pixelsAbove - 4, context.measureText(text).width / 2];
    if (captions.some((other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 11)) return;
    captions.push({ x, y, half });
    Object.assign(context, { fillStyle: colour, textAlign: "center" });
    context.fillText(text, x, y);
  }

  bodyOf({ kind, index }) {
    return kind === "robots" ? { radius: this.content.radius, vertices: [[0, 0]] } : this.content.objects[index];
  }

  // Where a draft is turned by; null if it is round.
  handleOf(draft) {
    const body = this.bodyOf(draft);
    return body.radius ? null : placed([reachOf(body) + HANDLE_PIXELS / this.scale, 0], draft.pose);
  }
}

function reachOf({ vertices, radius }) {
  return radius + Math.max(...vertices.map(([x, y]) => Math.hypot(x, y)));
}
