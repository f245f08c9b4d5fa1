// Asks the server for what is new, one request at a time, and keeps asking when it is gone.

const ASK_EVERY_MS = 100;
const RETRY_MS = 1000;
const SILENCE_MS = 3000; // without a byte, after which the connection counts as broken
const BODY_MS = 30000; // for the rest of an answer, which may carry a floor plan
const REFIT_SLACK = 0.1;

const map = new TrackMap();
let known = {};
let clock = { now: 0, at: performance.now() };
let ended = false;

function say(text, kind = "") {
  write(byId("state"), text);
  byId("state").className = kind;
}

function take({ run, surveys, count, site, tags, fixes, now }) {
  known = { run, surveys, count };
  clock = { now, at: performance.now() };
  for (const id of tags) map.tag(id); // first, so that every page gives them the same colours
  let outside = false;
  for (const [id, row] of fixes) {
    map.tag(id).rows.push(row);
    if (row.length > X) outside = map.view.include(row[X], row[Y], REFIT_SLACK) || outside;
  }
  for (const tag of map.tags.values()) {
    const seen = tag.rows.findLast((row) => row.length > X);
    const old = tag.indexAt(now - TRAIL_S);
    tag.rows = tag.rows.filter((row, k) => k >= old || row === seen);
  }
  if (site) map.setSite(site);
  else if (outside) map.view.update();
}

async function ask() {
  const stop = new AbortController();
  let timer = setTimeout(() => stop.abort(), SILENCE_MS);
  try {
    const answer = await fetch(`news?${new URLSearchParams(known)}`, { signal: stop.signal });
    clearTimeout(timer);
    timer = setTimeout(() => stop.abort(), BODY_MS);
    return answer.ok ? await answer.json() : null;
  } catch {
    return null;
  } finally {
    clearTimeout(timer);
  }
}

async function follow() {
  const news = await ask();
  if (news) {
    // Another run may have another source, and another version of this page.
    if (known.run && news.run !== known.run) return location.reload();
    take(news);
    ended = news.ended;
  }
  if (ended) say("Tracking has ended");
  else if (!news) say("No connection. Trying again…", "bad");
  else if (news.count) say("Live", "good");
  else say(news.doing ? `Waiting for fixes: ${news.doing}` : "Waiting for fixes");
  // Cut off, the clock runs on, so that the tags turn stale and do not seem to stand still.
  map.show(clock.now + 1e-3 + (performance.now() - clock.at) / 1000);
  setTimeout(follow, news ? ASK_EVERY_MS : RETRY_MS);
}

write(byId("about"), `Trails show the last ${TRAIL_S} s.`);
follow();
