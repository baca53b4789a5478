// Dragging a body makes a draft of its goal, the draft's handle turns it, and the bare floor pans.

const FINGER_PIXELS = 16;
const LEAST_DRAG = 5; // pixels

class Gestures {
  constructor(floor, onChange) {
    Object.assign(this, { floor, onChange, drag: null });
    const { canvas } = floor;
    const pixelOf = (event) => [event.offsetX, event.offsetY];
    canvas.onpointerdown = (event) => {
      if (!event.isPrimary || event.button) return;
      canvas.setPointerCapture(event.pointerId);
      this.drag = this.dragFrom(pixelOf(event));
      onChange();
    };
    canvas.onpointermove = (event) => {
      if (!this.drag || !event.isPrimary) return;
      this.drag(pixelOf(event));
      onChange();
    };
    canvas.onlostpointercapture = (event) => {
      if (event.isPrimary) this.drag = null;
      onChange();
    };
    const onWheel = (event) => {
      event.preventDefault();
      floor.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), pixelOf(event));
      onChange();
    };
    canvas.addEventListener("wheel", onWheel, { passive: false });
  }

  // What moving the pointer does, if it went down at this pixel.
  dragFrom(start) {
    const { floor } = this;
    const { draft } = floor;
    const handle = draft && floor.handleOf(draft);
    if (handle && this.pixelsTo(handle, start) < FINGER_PIXELS) return (pixel) => this.turn(draft, pixel);
    const bodies = Object.entries(floor.poses).flatMap(([kind, poses]) => poses.map((pose, index) => ({ kind, index, pose })));
    const gaps = [draft, ...bodies].filter((each) => each?.pose).map((each) => [this.gap(each, start), each]);
    const [gap, nearest] = gaps.sort(([first], [second]) => first - second)[0] ?? [Infinity];
    floor.selected = gap < FINGER_PIXELS && nearest.kind === "robots" ? nearest.index : null;
    if (gap < FINGER_PIXELS) return this.carrying(nearest, start);
    let last = start;
    return (pixel) => {
      floor.pan(pixel[0] - last[0], pixel[1] - last[1]);
      last = pixel;
    };
  }

  carrying({ kind, index, pose }, start) {
    const { floor } = this;
    const [x0, y0] = floor.toWorld(start);
    let begun = false;
    return (pixel) => {
      begun ||= Math.hypot(pixel[0] - start[0], pixel[1] - start[1]) > LEAST_DRAG;
      const [x, y] = floor.toWorld(pixel);
      if (begun) floor.draft = { kind, index, pose: [pose[0] + x - x0, pose[1] + y - y0, pose[2]] };
    };
  }

  // In steps of 5 degrees, so that a right angle can be met.
  turn(draft, pixel) {
    const [x, y] = this.floor.toWorld(pixel);
    const step = Math.PI / 36;
    draft.pose[2] = step * Math.round(Math.atan2(y - draft.pose[1], x - draft.pose[0]) / step);
  }

  // Pixels from a body's outline; 0 inside it.
  gap(each, pixel) {
    const { floor } = this;
    const body = floor.bodyOf(each);
    if (body.radius) return Math.max(this.pixelsTo(each.pose, pixel) - body.radius * floor.scale, 0);
    const [x, y] = pixel.map((value) => value * devicePixelRatio);
    const outline = floor.outline(body, each.pose, false);
    if (floor.context.isPointInPath(outline, x, y)) return 0;
    floor.context.setLineDash([]);
    floor.context.lineWidth = FINGER_PIXELS;
    return floor.context.isPointInStroke(outline, x, y) ? FINGER_PIXELS / 2 : Infinity;
  }

  pixelsTo(place, pixel) {
    const [x, y] = this.floor.toScreen(place);
    return Math.hypot(x - pixel[0], y - pixel[1]);
  }
}
