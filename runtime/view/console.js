// The operator's controls.

const NOTICE_LIFE = 6000; // ms

class Console {
  constructor(content) {
    this.content = content;
    this.floor = new LiveFloor(byId("stage"), content);
    this.gestures = new Gestures(this.floor, () => this.redraw());
    this.panel = new Panel(content.names, (id) => this.command("cancel", { id }));
    this.link = new Link((frame) => this.hear(frame), () => this.showLink());
    this.drawn = 0; // frames
    document.title = `${content.title} · cohaul`;
    byId("title").textContent = content.title;
    this.bindControls();
    new ResizeObserver(() => {
      this.floor.resize();
      this.redraw();
    }).observe(byId("stage"));
  }

  bindControls() {
    const { floor, link } = this;
    const actions = {
      stop: () => link.stop(),
      reset: () => this.command("reset"),
      resume: () => this.command("resume"),
      cancel: () => this.command("cancel", { id: this.foremost.id }),
      send: () => this.submit(floor.draft),
      discard: () => (floor.draft = null),
      "zoom-in": () => floor.zoom(1.5),
      "zoom-out": () => floor.zoom(1 / 1.5),
      fit: () => floor.fit(),
    };
    for (const [id, act] of Object.entries(actions)) {
      byId(id).onclick = () => {
        act();
        this.redraw();
      };
    }
    byId("stop").onpointerdown = actions.stop; // a click waits for the finger to lift
    addEventListener("keydown", ({ key }) => key === "Escape" && link.stop());
  }

  command(what, details) {
    const sent = this.link.send(what, details);
    if (!sent) this.notify({ text: "Not sent: there is no link.", failed: true });
    return sent;
  }

  submit(draft) {
    const { kind, index } = draft;
    const goal = this.goalOf(draft);
    const goals = kind === "robots" ? { robots: { [this.content.names[index]]: goal } } : { objects: [{ object: index, goal }] };
    if (this.command("submit", { goals })) this.floor.draft = null;
  }

  goalOf(draft) {
    return draft.pose.slice(0, this.floor.handleOf(draft) ? 3 : 2).map((value) => Number(value.toFixed(3)));
  }

  hear({ poses, panel, notice }) {
    this.floor.poses = poses;
    if (panel) {
      this.floor.show(panel);
      this.panel.show(panel);
      this.showState(panel);
    }
    if (notice) this.notify(notice);
    this.redraw();
  }

  showState({ robots, stopping, service }) {
    const count = (wanted) => robots.filter(({ mode }) => mode === wanted).length;
    const open = service?.jobs.filter(isOpen) ?? [];
    const held = open.some(({ state }) => state === "held");
    const stopped = stopping || count("stop") > 0;
    const parts = [
      stopped ? `Stopped: ${count("stop")} of ${counted(robots.length, "robot")}` : counted(robots.length, "robot"),
      count(null) && `${count(null)} silent`,
      count("autonomy") && `${count("autonomy")} driving`,
      service?.open && counted(service.open, held ? "held job" : "open job"),
    ];
    write(byId("summary"), parts.filter(Boolean).join(" · "));
    document.body.classList.toggle("stopped", stopped);
    byId("resume").hidden = !held;
    this.foremost = open.find(({ state }) => state === "running") ?? open[0];
    byId("cancel").disabled = !this.foremost;
    write(byId("cancel"), `Cancel job ${this.foremost?.id ?? ""}`.trim());
  }

  showLink() {
    const { up, stopIsOwed } = this.link;
    const stop = stopIsOwed ? "YOUR STOP MAY NOT HAVE ARRIVED: use another." : "The robots may be moving, and this page cannot stop them.";
    document.body.classList.toggle("lost", !up);
    byId("alarm").hidden = up;
    write(byId("alarm"), `Link lost. ${stop} If cohaul view was restarted, open its new address.`);
    if (!up) write(byId("summary"), "No link");
  }

  notify({ text, failed }) {
    const notice = byId("notice");
    write(notice, text, failed);
    notice.hidden = false;
    clearTimeout(this.noticeTimer);
    this.noticeTimer = setTimeout(() => (notice.hidden = true), NOTICE_LIFE);
  }

  redraw() {
    this.request ??= requestAnimationFrame(() => {
      this.request = null;
      this.drawn++;
      this.floor.draw();
      this.showDraft(this.floor.draft);
    });
  }

  showDraft(draft) {
    byId("draft").hidden = !draft;
    if (!draft) return;
    const name = draft.kind === "robots" ? this.content.names[draft.index] : this.content.objects[draft.index].name;
    const [x, y, heading] = this.goalOf(draft);
    const turn = heading === undefined ? "" : `, ${Math.round((heading * 180) / Math.PI)}°`;
    write(byId("draft-text"), `${name} to (${x.toFixed(2)}, ${y.toFixed(2)})${turn}`);
  }
}

const live = new Console(JSON.parse(byId("content").textContent));
