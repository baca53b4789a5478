// Lanes of events and the tracking error, over time.

const LANES = [
  { label: "Pushes", kinds: { push: "trail", placed: "goal" } },
  { label: "Plans", kinds: { path: "planned", replan: "planned" } },
  { label: "Rejected", kinds: { rejected: "fault" } },
  { label: "Pauses", kinds: { pause: "faint", resume: "goal" } },
  { label: "Faults", kinds: { fault: "fault" } },
  { label: "Takeovers", kinds: { takeover: "takeover" } },
];
const OTHER_LANE = { label: "Other", kinds: {} };
const LABEL_WIDTH = 76;
const LANE_HEIGHT = 17;
const CHART_HEIGHT = 48;
const AXIS_HEIGHT = 18;

const laneOf = (kind) => LANES.find(({ kinds }) => Object.hasOwn(kinds, kind)) ?? OTHER_LANE;
const markColour = (colours, kind) => colours[laneOf(kind).kinds[kind]] ?? colours.faint;
const millimetres = (metres) => `${(1000 * metres).toFixed(1)} mm`;

function drawTimeline(canvas, { marks, times, colours }, errors) {
  const used = new Set(marks.map(({ kind }) => laneOf(kind)));
  const lanes = [...LANES, OTHER_LANE].filter((lane) => used.has(lane));
  const chartTop = lanes.length * LANE_HEIGHT;
  const axisTop = Math.max(chartTop + (errors ? CHART_HEIGHT : 0), LANE_HEIGHT);
  canvas.style.height = `${axisTop + AXIS_HEIGHT}px`;
  const width = canvas.clientWidth;
  const context = sharpContext(canvas, width, axisTop + AXIS_HEIGHT);
  const [first, duration] = [times[0], Math.max(times.at(-1) - times[0], 1e-3)];
  const span = Math.max(width - LABEL_WIDTH, 1);
  const xOf = (time) => LABEL_WIDTH + Math.min(Math.max((time - first) / duration, 0), 1) * span;
  const fill = (colour, ...box) => {
    context.fillStyle = colour;
    context.fillRect(...box);
  };
  const label = (text, x, y) => {
    context.fillStyle = colours.faint;
    context.fillText(text, x, y);
  };

  fill(colours.floor, LABEL_WIDTH, 0, span, axisTop);
  const step = roundStep((duration * 70) / span);
  for (let tick = Math.ceil(first / step); xOf(tick * step) < width - 30; tick++) {
    fill(colours.grid, xOf(tick * step), 0, 1, axisTop + 4);
    label(`${+(tick * step).toPrecision(12)} s`, xOf(tick * step) + 3, axisTop + 14);
  }
  lanes.forEach((lane, index) => {
    label(lane.label, 0, index * LANE_HEIGHT + 12);
    fill(colours.paper, LABEL_WIDTH, (index + 1) * LANE_HEIGHT - 1, span, 1);
  });
  const rowOf = (kind) => lanes.indexOf(laneOf(kind)) * LANE_HEIGHT + 2;
  let pausedUntil = times.at(-1);
  for (const { time, kind } of [...marks].reverse()) {
    if (kind === "pause") fill(colours.low, xOf(time), rowOf(kind) + 3, xOf(pausedUntil) - xOf(time), 6);
    if (kind === "pause" || kind === "resume") pausedUntil = time;
    fill(markColour(colours, kind), Math.min(xOf(time), width - 3), rowOf(kind), 3, LANE_HEIGHT - 5);
  }
  if (!errors) return;

  const peak = errors.reduce((most, error) => Math.max(most, error), 0);
  const curve = new Path2D(`M${LABEL_WIDTH} ${axisTop}`);
  errors.forEach((error, sample) => {
    curve.lineTo(xOf(times[sample]), axisTop - (error / Math.max(peak, 1e-3)) * (CHART_HEIGHT - 6));
  });
  curve.lineTo(width, axisTop);
  paint(context, curve, { fill: colours.robot, opacity: 0.18 });
  paint(context, curve, { stroke: colours.robot, width: 1 });
  label("Error, up to", 0, chartTop + 22);
  label(millimetres(peak), 0, chartTop + 37);
}
