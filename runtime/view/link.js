// The line to `cohaul view`. Frames come 50 times a second, so silence means that it is lost.

const SILENT_AFTER = 400; // ms
const HANG_UP_AFTER = 3000; // ms; a phone that has changed networks never hears its socket close
const REDIAL_AFTER = 500; // ms

class Link {
  constructor(onFrame, onChange) {
    Object.assign(this, { onFrame, onChange, up: false, stamp: 0, stopIsOwed: false });
    this.dial();
  }

  dial() {
    const address = new URL(`live${location.search}`, location.href);
    address.protocol = address.protocol.replace("http", "ws");
    this.socket = new WebSocket(address);
    this.socket.onmessage = ({ data }) => this.hear(JSON.parse(data));
    this.socket.onclose = () => this.hangUp();
    this.expectFrame();
  }

  hear(frame) {
    this.stamp = frame.stamp;
    this.expectFrame();
    if (this.stopIsOwed) this.send("stop");
    this.stopIsOwed = false;
    this.send("more");
    this.onFrame(frame);
    this.setUp(true);
  }

  expectFrame() {
    this.timers?.forEach(clearTimeout);
    this.timers = [setTimeout(() => this.setUp(false), SILENT_AFTER), setTimeout(() => this.hangUp(), HANG_UP_AFTER)];
  }

  hangUp() {
    this.timers.forEach(clearTimeout);
    this.socket.onmessage = this.socket.onclose = null;
    this.socket.close();
    this.setUp(false);
    setTimeout(() => this.dial(), REDIAL_AFTER);
  }

  setUp(up) {
    const changed = up !== this.up || !up;
    this.up = up;
    if (changed) this.onChange();
  }

  // Whether it has left.
  send(what, details = {}) {
    const open = this.socket.readyState === WebSocket.OPEN;
    if (open) this.socket.send(JSON.stringify({ do: what, stamp: this.stamp, ...details }));
    return open;
  }

  // It is sent again with the next frame, in case that the line has just died.
  stop() {
    this.send("stop");
    this.stopIsOwed = true;
    this.onChange();
  }
}
