// The controls.

class Player {
  constructor(content, samples) {
    Object.assign(this, { content, samples, first: content.times[0], last: content.times.at(-1) });
    this.markTimes = content.marks.map(({ time }) => time);
    this.stage = new FloorCanvas(byId("stage"), content, samples);
    this.describe();
    this.listLayers();
    this.listEvents();
    this.bindControls();
    this.bindPointer();
    this.select(null);
    this.seek(this.first);
    this.setPlaying(!matchMedia("(prefers-reduced-motion: reduce)").matches);
    const observer = new ResizeObserver(() => {
      this.stage.resize();
      drawTimeline(byId("timeline"), content, this.errors);
      this.draw();
    });
    observer.observe(byId("stage"));
  }

  describe() {
    const { title, kind, robotCount, objects, marks } = this.content;
    document.title = `${title} · cohaul replay`;
    byId("title").textContent = title;
    const count = (wanted) => marks.filter((mark) => mark.kind === wanted).length;
    const figures = [
      [robotCount, "robot"],
      [objects.length, "object"],
      [count("push"), "push", "pushes"],
      ...["replan", "fault", "takeover"].map((wanted) => [count(wanted), wanted]),
    ];
    const opening = `${kind === "plan" ? "Plan" : "Run"} of ${(this.last - this.first).toFixed(1)} s`;
    const parts = figures.filter(([number]) => number).map((figure) => counted(...figure));
    byId("summary").textContent = [opening, ...parts].join(" · ");
  }

  listLayers() {
    const { overlays, objects, goals, colours, kind } = this.content;
    const has = (wanted) => overlays.some((overlay) => overlay.kind === wanted);
    const hint = this.samples.robots.count > FEW_ROBOTS ? " (click a robot)" : "";
    const layers = [
      ["path", "Object's planned path", colours.planned, "dashed", has("path")],
      ["actual", "Object's actual path", colours.trail, "solid", objects.length],
      ["push", "Contacts and push target", colours.robot, "dotted", has("push")],
      ["rejected", "Rejected edges", colours.fault, "solid", has("rejected")],
      ["robots", `Robot trails${hint}`, colours.robot, "solid", true],
      ["setpoints", "Robots' planned paths", colours.robot, "dashed", this.samples.setpoints || kind === "plan"],
      ["goals", "Goals", goals.length ? colours.low : colours.goal, "solid", true],
    ];
    for (const [name, text, colour, line] of layers.filter((layer) => layer.at(-1))) {
      const label = element(byId("layers"), "label");
      const box = Object.assign(element(label, "input"), { type: "checkbox", checked: true, name });
      Object.assign(element(label, "i").style, { borderTopStyle: line, color: colour });
      element(label, "span", text);
      box.onchange = () => {
        this.stage.hidden[box.checked ? "delete" : "add"](name);
        this.stage.stale = true;
        this.redraw();
      };
    }
  }

  listEvents() {
    for (const { time, kind, text } of this.content.marks) {
      const button = element(element(byId("events"), "li"), "button");
      element(button, "time", `${time.toFixed(1)} s`);
      const words = element(button, "span");
      element(words, "b", kind).style.color = markColour(this.content.colours, kind);
      words.append(text);
      button.onclick = () => this.pauseAt(time);
    }
  }

  bindControls() {
    const { stage } = this;
    const [speed, scrub] = [byId("speed"), byId("scrub")];
    const brisk = [...speed.options].find(({ value }) => value >= 1 && (this.last - this.first) / value <= 45);
    speed.value = (brisk ?? speed.options[speed.length - 1]).value;
    Object.assign(scrub, { min: this.first, max: this.last, oninput: () => this.pauseAt(scrub.valueAsNumber) });
    byId("span").style.left = `${LABEL_WIDTH}px`;
    const actions = {
      " ": () => this.setPlaying(!this.playing),
      "+": () => stage.zoom(1.5),
      "=": () => stage.zoom(1.5),
      "-": () => stage.zoom(1 / 1.5),
      0: () => stage.fit(),
      ArrowLeft: () => this.pauseAt(this.time - speed.value / 4),
      ArrowRight: () => this.pauseAt(this.time + speed.value / 4),
      Home: () => this.pauseAt(this.first),
      End: () => this.pauseAt(this.last),
      Escape: () => this.select(null),
    };
    const act = (key) => {
      actions[key]();
      this.redraw();
    };
    for (const [id, key] of Object.entries({ play: " ", "zoom-in": "+", "zoom-out": "-", fit: "0" })) {
      byId(id).onclick = () => act(key);
    }
    addEventListener("keydown", (event) => {
      const ownKey = event.key === " " && event.target.matches("select, [type=checkbox]");
      if (!Object.hasOwn(actions, event.key) || ownKey || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      act(event.key);
    });
  }

  bindPointer() {
    const { stage } = this;
    const { canvas } = stage;
    const pixelOf = (event) => [event.offsetX, event.offsetY];
    let [held, dragged] = [null, 0];
    const onWheel = (event) => {
      event.preventDefault();
      stage.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), pixelOf(event));
      this.redraw();
    };
    canvas.addEventListener("wheel", onWheel, { passive: false });
    canvas.onpointerdown = (event) => {
      if (!event.isPrimary) return;
      canvas.setPointerCapture(event.pointerId);
      [held, dragged] = [pixelOf(event), 0];
    };
    canvas.onpointermove = (event) => {
      const pixel = pixelOf(event);
      if (held && event.isPrimary) {
        dragged += Math.hypot(pixel[0] - held[0], pixel[1] - held[1]);
        stage.pan(pixel[0] - held[0], pixel[1] - held[1]);
        held = pixel;
        this.redraw();
      }
      const [x, y] = stage.toWorld(pixel);
      byId("readout").textContent = `x ${x.toFixed(2)}, y ${y.toFixed(2)}`;
    };
    canvas.onclick = (event) => dragged < 4 && this.select(stage.robotAt(pixelOf(event), this.time));
    canvas.onlostpointercapture = () => (held = null);
    canvas.onpointerleave = () => (byId("readout").textContent = "");
  }

  select(robot) {
    const { robots, setpoints } = this.samples;
    this.stage.selected = robot;
    this.errors = setpoints && trackingErrors(robots, setpoints, robot);
    drawTimeline(byId("timeline"), this.content, this.errors);
    this.redraw();
  }

  seek(time) {
    this.time = Math.min(Math.max(time, this.first), this.last);
    this.redraw();
  }

  pauseAt(time) {
    this.setPlaying(false);
    this.seek(time);
  }

  setPlaying(playing) {
    if (playing && this.time >= this.last) this.time = this.first;
    [this.playing, this.lastFrame] = [playing, null];
    byId("play").textContent = playing ? "Pause" : "Play";
    this.redraw();
  }

  // Frames are drawn on demand, so a paused page costs nothing.
  redraw() {
    this.request ??= requestAnimationFrame((now) => {
      this.request = null;
      if (this.playing) {
        const elapsed = Math.min((now - (this.lastFrame ?? now)) / 1000, 0.5); // a hidden tab gets no frames
        this.lastFrame = now;
        this.seek(this.time + elapsed * byId("speed").value);
        if (this.time >= this.last) this.setPlaying(false);
      }
      this.draw();
    });
  }

  draw() {
    const { time, first, last, errors, stage } = this;
    stage.draw(time);
    byId("scrub").value = time;
    byId("cursor").style.left = `${last > first ? (100 * (time - first)) / (last - first) : 0}%`;
    byId("clock").textContent = `${time.toFixed(1)} / ${last.toFixed(1)} s`;
    const who = stage.selected === null ? "" : `Robot ${stage.selected}`;
    const error = errors && millimetres(errors[lastAtOrBefore(this.content.times, time)]);
    byId("error").textContent = errors ? `${who || "Worst"} tracking error: ${error}` : who;

    const list = byId("events");
    const current = list.children[lastAtOrBefore(this.markTimes, time)];
    if (current === this.current) return;
    this.current?.classList.remove("current");
    this.current = current;
    current?.classList.add("current");
    const offset = (current?.offsetTop ?? 0) - list.scrollTop;
    if (offset < 0 || offset > list.clientHeight - 40) list.scrollTop += offset - list.clientHeight / 3;
  }
}

async function start() {
  const content = JSON.parse(byId("content").textContent);
  const unpack = (text, count, width) => text && Samples.unpack(text, content, count, width);
  return new Player(content, {
    robots: await unpack(content.robots, content.robotCount, 2),
    poses: await unpack(content.poses, content.objects.length, 3),
    setpoints: await unpack(content.setpoints, content.robotCount, 2),
    noses: await unpack(content.noses, content.robotCount, 2),
  });
}

const ready = start();
ready.catch((error) => (byId("summary").textContent = `This browser cannot play the page: ${error}`));
