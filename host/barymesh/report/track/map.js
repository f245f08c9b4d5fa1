// Draws the site and the tags as they were at one time. Ids reach the page only as textContent.

const [TIME, STATUS, X, Y, Z, ACROSS, UP, SPEED] = Array(8).keys(); // the fields of a row
const TRAIL_S = 10;
const TRAIL_PIECES = 8; // each fainter than the one before
const LEAST_PATIENCE_S = 2;
const MOST_LABELS = 60; // of fixed nodes in view; beyond it only anchors keep theirs
const MOST_LETTERS = 24;
const COLOURS = 6;
const WORDS = { unlocalizable: "lost", unreachable: "silent" };
const MARKS = {
  anchor: "M0-8 8 0 0 8-8 0Z",
  node: "M-4.5-4.5h9v9h-9Z",
  tag: "M-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0",
  gone: "M-6-6 6 6M-6 6 6-6",
};

function add(parent, name, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// Leaves an unchanged text alone, so that it can be selected and is not read out again.
function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const metres = (value) => value.toFixed(2).replace(/^-(0\.00)$/, "$1");
const shortened = (id) => ([...id].length > MOST_LETTERS ? `${[...id].slice(0, MOST_LETTERS).join("")}…` : id);

function duration(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}

class Tag {
  constructor(id, number, rows) {
    Object.assign(this, { id, rows, colour: `var(--c${number % COLOURS})` });
    const isLater = (card) => card.firstChild.textContent.localeCompare(id, "en", { numeric: true }) > 0;
    const next = [...byId("tags").children].find(isLater) ?? null;
    this.card = byId("tags").insertBefore(add(byId("tags"), "li", { style: `--colour: ${this.colour}` }), next);
    add(this.card, "bdi", {}, id);
    [this.word, this.place, this.detail, this.summary] = ["b", "p", "p", "p"].map((name) => add(this.card, name));
  }

  // The index of the last row up to this time, or -1.
  indexAt(time) {
    let [low, high] = [0, this.rows.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.rows[middle][TIME] <= time) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }

  // How long a fix stays fresh: three of this tag's usual intervals, if it is a slow one.
  patience(index, least) {
    const times = this.rows.slice(Math.max(index - 9, 0), index + 1).map((row) => row[TIME]);
    const gaps = times.slice(1).map((time, k) => time - times[k]).sort((a, b) => a - b);
    return Math.max(least, 3 * (gaps[(gaps.length - 1) >> 1] ?? 0));
  }

  // `seen` is its last row that had a position.
  stateAt(time, leastPatience) {
    const index = this.indexAt(time);
    if (index < 0) return { index, word: "no fix yet", gone: true };
    const row = this.rows[index];
    let last = index;
    while (last > 0 && this.rows[last].length <= X) last--;
    const seen = this.rows[last].length > X ? this.rows[last] : null;
    const patience = this.patience(index, leastPatience);
    const word = WORDS[row[STATUS]] ?? (time - row[TIME] > patience ? "stale" : row[STATUS]);
    return { index, seen, patience, word, gone: word !== row[STATUS] };
  }

  describe({ seen, word, gone }, time) {
    this.card.className = gone ? "gone" : word;
    write(this.word, word);
    write(this.place, seen ? `x ${metres(seen[X])} \u2002y ${metres(seen[Y])} \u2002z ${metres(seen[Z])}` : "");
    if (gone) return write(this.detail, seen ? `Last seen there ${duration(time - seen[TIME])} ago` : "");
    const up = seen[UP] ? `, ±${metres(seen[UP])} up` : ""; // a given height has no bound
    write(this.detail, `±${metres(seen[ACROSS])} across${up}, ${seen[SPEED].toFixed(1)} m/s`);
  }
}

class TrackMap {
  // `step` is the time between the rows of a thinned track. With `routes`, whole tracks show faintly.
  constructor({ step = 0, routes = false } = {}) {
    Object.assign(this, { routes, tags: new Map(), site: { nodes: [] }, time: -Infinity });
    this.leastPatience = Math.max(LEAST_PATIENCE_S, 3 * step);
    this.trail = Math.max(TRAIL_S, 10 * step);
    this.view = new View(byId("map"), () => {
      this.drawSite();
      this.show(this.time);
    });
    byId("fit").onclick = () => {
      this.view.fitted = true;
      this.enclose();
    };
  }

  tag(id, rows = []) {
    if (!this.tags.has(id)) this.tags.set(id, new Tag(id, this.tags.size, rows));
    return this.tags.get(id);
  }

  setSite(site) {
    const { nodes, floor, remarks } = (this.site = site);
    byId("still").replaceChildren();
    this.grid = add(byId("still"), "path", { class: "grid" });
    this.floor = floor && add(byId("still"), "image", { href: floor.source, preserveAspectRatio: "none" });
    this.layer = add(byId("still"), "g");

    byId("remarks").replaceChildren();
    for (const remark of remarks) add(byId("remarks"), "li", {}, remark);
    const having = (status) => nodes.filter((node) => node.status === status).length;
    const missing = nodes.filter((node) => !node.position).map((node) => node.id);
    const counts = [counted(having("anchor"), "anchor")];
    for (const status of ["located", "ambiguous"]) if (having(status)) counts.push(`${having(status)} ${status}`);
    if (missing.length) counts.push(`${missing.length} not on the map (${missing.slice(0, 6).join(", ")})`);
    write(byId("fixed"), nodes.length ? `Fixed nodes: ${counts.join(", ")}.` : "");
    this.enclose();
  }

  // Tells the view of all that is on the map now, and of nothing that once was.
  enclose() {
    const { view, site: { nodes, floor } } = this;
    view.box = null;
    for (const { position } of nodes) if (position) view.include(position[0], position[1]);
    if (floor) {
      view.include(floor.x, floor.y);
      view.include(floor.x + floor.sizex, floor.y - floor.sizey);
    }
    for (const { rows } of this.tags.values()) {
      for (const row of rows) if (row.length > X) view.include(row[X], row[Y]);
    }
    view.update();
  }

  drawSite() {
    if (!this.layer) return;
    const { view, site: { nodes, floor } } = this;
    this.layer.replaceChildren();
    if (view.box) this.drawGrid();
    if (floor) {
      const [x, y] = view.toScreen(floor.x, floor.y);
      const size = { x, y, width: floor.sizex * view.scale, height: floor.sizey * view.scale };
      for (const [key, value] of Object.entries(size)) this.floor.setAttribute(key, value);
    }
    for (const tag of this.routes ? this.tags.values() : []) {
      const [last, look] = [tag.rows.length - 1, { class: "route", style: `color: ${tag.colour}` }];
      this.drawLine(this.layer, tag, 0, last, tag.patience(last, this.leastPatience), look);
    }
    const inView = nodes.filter(({ position }) => {
      const [left, top] = position ? view.toScreen(...position) : [-1, -1];
      return left >= 0 && left <= view.width && top >= 0 && top <= view.height;
    });
    inView.sort((a, b) => (a.status === "anchor") - (b.status === "anchor")); // anchors on top
    for (const { id, status, position, bound } of inView) {
      const anchor = status === "anchor";
      const label = anchor || inView.length <= MOST_LABELS ? shortened(id) : "";
      const group = add(this.layer, "g", { class: `node ${status}` });
      this.drawMark(group, position, anchor ? MARKS.anchor : MARKS.node, bound, label);
    }
  }

  drawGrid() {
    const { view } = this;
    const [[left, top], [right, bottom]] = [view.toSite(0, 0), view.toSite(view.width, view.height)];
    const least = (Math.abs(left) > 1e4 ? 110 : 60) / view.scale; // map coordinates are long
    const power = Math.floor(Math.log10(least));
    const step = [1, 2, 5, 10].map((factor) => factor * 10 ** power).find((size) => size >= least);
    const ticks = (from, to) =>
      Array.from({ length: (to - from) / step + 1 }, (_, k) => (Math.ceil(from / step) + k) * step);
    const label = (value, at) => add(this.layer, "text", at, `${+value.toFixed(Math.max(-power, 0))}`);
    let d = "";
    for (const value of ticks(left, right)) {
      const [x] = view.toScreen(value, 0);
      d += `M${x} 0V${view.height}`;
      if (x > 30 && x + least * view.scale / 2 < view.width) label(value, { x: x + 3, y: view.height - 5 });
    }
    for (const value of ticks(bottom, top)) {
      const [, y] = view.toScreen(0, value);
      d += `M0 ${y}H${view.width}`;
      if (y < view.height - 20) label(value, { x: 4, y: y - 3 });
    }
    this.grid.setAttribute("d", d);
  }

  drawMark(group, [x, y], mark, bound, label) {
    const [left, top] = this.view.toScreen(x, y);
    const here = add(group, "g", { transform: `translate(${left.toFixed(1)} ${top.toFixed(1)})` });
    if (bound) add(here, "circle", { class: "bound", r: bound * this.view.scale });
    add(here, "path", { class: "mark", d: mark });
    const cramped = left > this.view.width / 2 && left + 8 * label.length + 12 > this.view.width;
    if (label) add(here, "text", { x: cramped ? -10 : 10, y: -7, "text-anchor": cramped ? "end" : "start" }, label);
  }

  // Dotted where the tag was ambiguous, and broken wherever it was not followed.
  drawLine(group, { rows }, first, last, patience, attributes) {
    const paths = { firm: "", dotted: "" };
    const pixel = (row) => this.view.toScreen(row[X], row[Y]).map((at) => at.toFixed(1)).join(" ");
    let drawing = null;
    for (let k = first; k < last; k++) {
      const [from, to] = [rows[k], rows[k + 1]];
      const followed = from.length > X && to.length > X && to[TIME] - from[TIME] <= patience;
      const kind = followed && (from[STATUS] === "located" && to[STATUS] === "located" ? "firm" : "dotted");
      if (kind) paths[kind] += `${kind === drawing ? "" : `M${pixel(from)}`}L${pixel(to)}`;
      drawing = kind;
    }
    if (paths.firm) add(group, "path", { ...attributes, d: paths.firm });
    if (paths.dotted) add(group, "path", { ...attributes, d: paths.dotted, "stroke-dasharray": "2 3" });
  }

  show(time) {
    this.time = time;
    byId("moving").replaceChildren();
    const [trails, marks] = [add(byId("moving"), "g"), add(byId("moving"), "g")];
    for (const tag of this.tags.values()) {
      const state = tag.stateAt(time, this.leastPatience);
      const { seen, word, gone, patience } = state;
      tag.describe(state, time);
      if (!seen) continue;
      const look = { class: `tag ${gone ? "gone" : word}`, style: `color: ${tag.colour}` };
      const trail = add(trails, "g", look);
      for (let piece = 0; piece < TRAIL_PIECES; piece++) {
        const [first, last] = [piece + 1, piece].map((k) => tag.indexAt(time - (k * this.trail) / TRAIL_PIECES));
        const faded = { class: "trail", opacity: 1 - piece / TRAIL_PIECES };
        this.drawLine(trail, tag, Math.max(first, 0), last, patience, faded);
      }
      // An old bound says nothing of where the tag is now.
      const label = shortened(tag.id) + (word === "located" ? "" : ` (${word})`);
      this.drawMark(add(marks, "g", look), [seen[X], seen[Y]], gone ? MARKS.gone : MARKS.tag, !gone && seen[ACROSS], label);
    }
  }
}
