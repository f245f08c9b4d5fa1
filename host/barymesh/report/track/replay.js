// Plays the track that the page carries.

const { site, tags, step } = JSON.parse(byId("data").textContent);
const map = new TrackMap({ step, routes: true });
const slider = byId("time");
const start = tags.length ? Math.min(...tags.map(({ rows }) => rows[0][TIME])) : 0;
const end = tags.length ? Math.max(...tags.map(({ rows }) => rows.at(-1)[TIME])) : 0;
let frame = null; // while playing

function stopwatch(seconds) {
  const [hours, minutes, rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const two = (number) => `${number}`.padStart(2, "0");
  return end - start < 3600 ? `${minutes}:${two(rest)}` : `${hours}:${two(minutes)}:${two(rest)}`;
}

function seek(time) {
  slider.value = time - start;
  write(byId("clock"), `${stopwatch(time - start)} / ${stopwatch(end - start)}`);
  write(byId("state"), tags.length ? `t = ${time.toFixed(1)} s` : "There were no fixes");
  map.show(time);
}

function pause() {
  frame = cancelAnimationFrame(frame);
  write(byId("play"), "Play");
}

function play() {
  if (map.time >= end) seek(start);
  write(byId("play"), "Pause");
  let before;
  frame = requestAnimationFrame(function advance(now) {
    seek(Math.min(end, map.time + ((now - (before ?? now)) / 1000) * byId("speed").value));
    before = now;
    if (map.time < end) frame = requestAnimationFrame(advance);
    else pause();
  });
}

for (const { id, rows, statuses } of tags) {
  const tally = Object.entries(statuses).map(([status, count]) => `${count.toLocaleString("en")} ${WORDS[status] ?? status}`);
  write(map.tag(id, rows).summary, `All its fixes: ${tally.join(", ")}`);
}
const thinned = step ? ` This long track is thinned to a fix every ${step} s.` : "";
write(byId("about"), `Thin lines are whole tracks, and trails the last ${duration(map.trail)}.${thinned}`);
byId("state").removeAttribute("role"); // or every frame would be read out
slider.max = end - start;
slider.oninput = () => seek(Math.min(end, start + slider.valueAsNumber));
byId("play").onclick = () => (frame ? pause() : play());
map.setSite(site);
seek(end);
