// Draws the charts and fills the tables. Users' text reaches the tables only as textContent.
"use strict";

const report = JSON.parse(document.getElementById("data").textContent);
const filter = document.getElementById("filter");
const FIRST_ROWS = 40;
const MORE_ROWS = 500;
const PX_PER_LINK_LABEL = 190;
const PX_PER_NODE_LABEL = 65;
const PX_PER_HEIGHT = 16;
const collator = new Intl.Collator(undefined, { numeric: true });

function compare(a, b) {
  if (typeof a === "string") return collator.compare(a, b);
  return (a ?? -Infinity) - (b ?? -Infinity) || 0;
}

// An exact id shows that node alone, so that n1 does not bring n10 to n199 with it.
function matching(rows) {
  const wanted = filter.value.trim().toLowerCase();
  if (!wanted) return rows;
  const where = (test) =>
    rows.filter((row) => row.slice(1).some((cell) => typeof cell === "string" && test(cell.toLowerCase())));
  const exact = where((text) => text === wanted);
  return exact.length ? exact : where((text) => text.includes(wanted));
}

function makeTable(section, { columns, rows }) {
  const table = section.querySelector("table");
  const more = section.querySelector("button");
  const headings = table.createTHead().insertRow();
  const body = table.createTBody();
  const numeric = columns.map((_, k) => rows.every((row) => typeof row[k + 1] !== "string"));
  table.style.setProperty("--numbers", numeric.slice(0, -1).filter(Boolean).length);
  let limit = FIRST_ROWS;

  function fill() {
    const found = matching(rows);
    body.replaceChildren();
    for (const [kind, ...cells] of found.slice(0, limit)) {
      const row = body.insertRow();
      row.className = kind;
      cells.forEach((value, k) => {
        const cell = row.insertCell();
        cell.textContent = typeof value === "number" ? value.toFixed(3) : value;
        cell.classList.toggle("number", numeric[k]);
      });
    }
    more.hidden = found.length <= limit;
    more.textContent = `Show more (${limit} of ${found.length} shown)`;
  }

  function sortBy(heading, k) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of headings.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    rows.sort((a, b) => sign * compare(a[k + 1], b[k + 1]));
    fill();
  }

  columns.forEach((name, k) => {
    const heading = headings.appendChild(document.createElement("th"));
    heading.classList.toggle("number", numeric[k]);
    heading.appendChild(document.createElement("button")).textContent = name;
    heading.addEventListener("click", () => sortBy(heading, k));
  });
  more.addEventListener("click", () => {
    limit += MORE_ROWS;
    fill();
  });
  filter.addEventListener("input", fill);
  fill();
}

// A ring on the floor plan marks the node that was searched for or clicked.
function connectFilter(plan) {
  plan.on("plotly_click", ({ points }) => {
    filter.value = points[0].customdata ?? "";
    filter.dispatchEvent(new Event("input"));
  });
  filter.addEventListener("input", () => {
    const found = matching(report.tables.nodes.rows);
    const [, , , x, y] = found.length === 1 ? found[0] : [];
    const ring = {
      type: "circle", xsizemode: "pixel", ysizemode: "pixel", xanchor: x, yanchor: y,
      x0: -16, x1: 16, y0: -16, y1: 16, line: { color: "#000", width: 2 },
    };
    if (x != null || plan.layout.shapes?.length) Plotly.relayout(plan, { shapes: x != null ? [ring] : [] });
  });
}

// The charts are laid out for a wide screen. A narrow one shows fewer labels, from further back.
function fit(name, { layout }) {
  const { clientWidth: width, clientHeight: height } = document.getElementById(name);
  if (name === "plan") layout.annotations.splice((width / PX_PER_LINK_LABEL) ** 2);
  if (name === "heights" && layout.xaxis.tickvals.length > width / PX_PER_HEIGHT)
    layout.xaxis.range = [-1, Math.floor(width / PX_PER_HEIGHT) - 0.5];
  if (name === "space") {
    for (const axis of "xyz") layout.scene.camera.eye[axis] *= Math.max(1, height / width);
    if (layout.scene.annotations.length > (width / PX_PER_NODE_LABEL) ** 2) layout.scene.annotations = [];
  }
}

async function draw() {
  for (const [name, table] of Object.entries(report.tables)) makeTable(document.getElementById(name), table);
  // The 3-D view comes last: it is the slowest, and the only one that needs WebGL.
  for (const name of ["plan", "heights", "stages", "space"].filter((name) => name in report.charts)) {
    fit(name, report.charts[name]);
    const chart = await Plotly.newPlot(name, {
      ...report.charts[name],
      config: {
        responsive: true,
        displaylogo: false,
        displayModeBar: name === "plan" || name === "space" ? "hover" : false,
        modeBarButtons: [name === "space" ? ["toImage", "resetCameraLastSave3d"] : ["toImage", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
        scrollZoom: name === "plan" || name === "space",
        toImageButtonOptions: { filename: `barymesh-${name}`, scale: 2 },
      },
    });
    if (name === "plan") connectFilter(chart);
  }
}

const drawn = draw();
