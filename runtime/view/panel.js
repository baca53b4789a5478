// The lists beside the floor. Rows are kept and changed in place, so that a tap never loses its button.

const MODES = { stop: "stopped", teleop: "by hand", autonomy: "driving", rest: "at rest", null: "silent" };
const OPEN_STATES = ["queued", "running", "held"];

class Panel {
  constructor(names, onCancel) {
    this.onCancel = onCancel;
    this.jobRows = new Map();
    this.robotRows = names.map((name) => {
      const row = element(byId("robots"), "tr");
      element(row, "td", name);
      return [0, 1, 2].map(() => element(row, "td"));
    });
  }

  show({ robots, service }) {
    robots.forEach(({ mode, link, pose, fault, held }, robot) => {
      const [modeCell, linkCell, poseCell] = this.robotRows[robot];
      const word = held && mode !== "stop" ? "on hold" : MODES[mode];
      write(modeCell, mode && fault ? `${word}: ${fault}` : word, !mode || mode === "stop" || fault);
      write(linkCell, age(link), !mode);
      write(poseCell, age(pose), pose === null || pose > STALE_POSE);
    });
    this.listTroubles(service?.troubles ?? []);
    this.listJobs(service?.jobs ?? []);
    const unlisted = service ? service.open - service.jobs.filter(isOpen).length : 0;
    const hint = unlisted ? `${counted(unlisted, "more job")} in the queue` : "Drag an object or a robot to give it a goal.";
    write(byId("hint"), service ? hint : "No job service answers. Stop and reset work without it.", !service);
  }

  listTroubles(troubles) {
    const list = byId("troubles");
    byId("waiting").hidden = !troubles.length;
    while (list.children.length > troubles.length) list.lastChild.remove();
    troubles.forEach((text, index) => write(list.children[index] ?? element(list, "li"), text));
  }

  // The open jobs in their order, and then the last few that are over, newest first.
  listJobs(jobs) {
    const shown = [...jobs.filter(isOpen), ...jobs.filter((job) => !isOpen(job)).slice(-5).reverse()];
    for (const [id, row] of this.jobRows) {
      if (shown.some((job) => job.id === id)) continue;
      row.item.remove();
      this.jobRows.delete(id);
    }
    shown.forEach((job, place) => {
      const row = this.jobRows.get(job.id) ?? this.addJob(job.id);
      const list = byId("jobs");
      if (list.children[place] !== row.item) list.insertBefore(row.item, list.children[place] ?? null);
      row.item.className = job.state;
      write(row.state, `${job.id} ${job.state}`);
      write(row.summary, job.summary);
      write(row.reason, job.cause ? `${job.reason} (${job.cause})` : job.reason);
      row.cancel.hidden = !isOpen(job);
    });
  }

  addJob(id) {
    const item = element(byId("jobs"), "li");
    const words = element(item, "div");
    const [state, summary, reason] = ["b", "span", "small"].map((tag) => element(words, tag));
    const cancel = element(item, "button", "Cancel");
    cancel.onclick = () => this.onCancel(id);
    this.jobRows.set(id, { item, state, summary, reason, cancel });
    return this.jobRows.get(id);
  }
}

function isOpen({ state }) {
  return OPEN_STATES.includes(state);
}

function write(node, text, bad = false) {
  if (node.textContent !== text) node.textContent = text;
  node.classList.toggle("bad", Boolean(bad));
}

// Coarse, so that a healthy fleet's figures stand still.
function age(seconds) {
  if (seconds === null) return "never";
  if (seconds < 0.05) return "< 50 ms";
  return seconds < 1 ? `${10 * Math.round(100 * seconds)} ms` : `${Math.round(seconds)} s`;
}
