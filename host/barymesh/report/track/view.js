// Which part of the site is on the screen: fitted to all of it, until the user drags or zooms.
"use strict";

const byId = (id) => document.getElementById(id);

class View {
  static MARGIN = 0.07; // of the screen, on each side
  static LEAST_SPAN_M = 2;
  static SCALES = [1e-3, 5e3]; // pixels a metre

  constructor(element, redraw) {
    Object.assign(this, { element, redraw, x: 0, y: 0, scale: 50, box: null, fitted: true });
    this.measure();
    new ResizeObserver(() => this.update()).observe(element);
    this.listen();
  }

  measure() {
    [this.width, this.height] = [this.element.clientWidth, this.element.clientHeight];
  }

  toScreen(x, y) {
    return [this.width / 2 + (x - this.x) * this.scale, this.height / 2 - (y - this.y) * this.scale];
  }

  toSite(left, top) {
    return [this.x + (left - this.width / 2) / this.scale, this.y - (top - this.height / 2) / this.scale];
  }

  // Returns whether the spot was outside. `slack` saves refitting at every step of a tag.
  include(x, y, slack = 0) {
    const [left, bottom, right, top] = (this.box ??= [x, y, x, y]);
    if (x >= left && x <= right && y >= bottom && y <= top) return false;
    const more = slack * Math.max(right - left, top - bottom);
    this.box = [
      x < left ? x - more : left, y < bottom ? y - more : bottom,
      x > right ? x + more : right, y > top ? y + more : top,
    ];
    return true;
  }

  update() {
    this.measure();
    if (this.fitted && this.box) {
      const [left, bottom, right, top] = this.box;
      const fit = (pixels, metres) =>
        Math.max(pixels * (1 - 2 * View.MARGIN), 1) / Math.max(metres, View.LEAST_SPAN_M);
      [this.x, this.y] = [(left + right) / 2, (bottom + top) / 2];
      this.scale = Math.min(fit(this.width, right - left), fit(this.height, top - bottom));
    }
    this.redraw();
  }

  // Zooms about the pixel `from`, and moves what was there to the pixel `to`.
  move(factor, from = [this.width / 2, this.height / 2], to = from) {
    const [x, y] = this.toSite(...from);
    this.scale = Math.min(Math.max(this.scale * factor, View.SCALES[0]), View.SCALES[1]);
    const [nowX, nowY] = this.toSite(...to);
    Object.assign(this, { x: this.x + x - nowX, y: this.y + y - nowY, fitted: false });
    this.redraw();
  }

  listen() {
    const surface = byId("moving");
    const fingers = new Map();
    const pixel = (event) => {
      const { left, top } = surface.getBoundingClientRect();
      return [event.clientX - left, event.clientY - top];
    };
    const grip = () => {
      const [a, b = a] = fingers.values();
      return { at: [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2], span: Math.hypot(a[0] - b[0], a[1] - b[1]) || 1 };
    };
    surface.onpointerdown = (event) => {
      surface.setPointerCapture(event.pointerId);
      fingers.set(event.pointerId, pixel(event));
    };
    surface.onpointermove = (event) => {
      if (!fingers.has(event.pointerId)) return;
      const before = grip();
      fingers.set(event.pointerId, pixel(event));
      const after = grip();
      this.move(after.span / before.span, before.at, after.at);
    };
    surface.onpointerup = surface.onpointercancel = (event) => fingers.delete(event.pointerId);
    surface.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.move(Math.exp(-event.deltaY / (event.deltaMode ? 15 : 500)), pixel(event));
    }, { passive: false });
    byId("closer").onclick = () => this.move(1.5);
    byId("further").onclick = () => this.move(1 / 1.5);
  }
}
