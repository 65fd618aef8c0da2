"use strict";

const POLL_MS = 1000;
const FRAME_MS = 50;
// Results come in bursts. Scrolling this far behind the newest keeps the motion even.
const SLACK_S = 3;
// The heart's scale is cut at this many usual reaches. More leaves less room for the beats.
const MAX_REACHES = 2.5;
// Where no heart is seen, the transient is noise, and is drawn at this share of the height.
const NOISE_HEIGHT = 0.2;
const STATES = {
  tracking: ["Tracking", ""],
  searching: ["Searching", "No trusted heartbeat yet. Keep still."],
  moving: ["Moving", "Beats are left out during movement."],
  absent: ["Nobody there", "The radar sees no chest."],
  no_data: ["No data", "The radar sends nothing."],
  starting: ["Starting", "Waiting for the first seconds of signal."],
  stale: ["No data", "Nothing new has come in."],
  offline: ["Offline", "pyradar does not answer."],
};
const NUMBERS = { hr_bpm: 1, breaths_per_min: 1, rmssd_ms: 1, sdnn_ms: 1, coverage: 100 };

const element = (id) => document.getElementById(id);
const now = () => performance.now() / 1000;
const ranges = {};
let latest = { traces: [], beats_s: [] };
let online = true;
let freshUntil = 0;
let rightEdge = null;
let drawnAt = now();

async function poll() {
  const asked = now();
  try {
    const answer = await fetch("state.json" + location.search, { signal: AbortSignal.timeout(5000) });
    latest = await answer.json();
    freshUntil = asked + latest.fresh_s;
    online = true;
  } catch {
    online = false;
  }
  setTimeout(poll, POLL_MS);
}

function setText(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

function showNumbers(vitals) {
  const state = vitals?.state ?? (!online ? "offline" : latest.started ? "stale" : "starting");
  element("state").className = state;
  setText("state", STATES[state][0]);
  setText("advice", STATES[state][1]);
  setText("note", latest.note ?? "");
  setText("notices", online ? (latest.notices ?? []).join("\n\n") : "");
  element("report").hidden = !(online && latest.has_report);
  for (const [id, scale] of Object.entries(NUMBERS)) {
    setText(id, vitals?.[id] == null ? "–" : (scale * vitals[id]).toFixed(0));
  }
}

function showAim(aim) {
  const shown = (value, scale, digits) => (value == null ? "–" : (scale * value).toFixed(digits));
  setText("clarity", shown(aim?.clarity, 1, 0));
  setText("seen", aim?.clarity == null ? "" : aim.heart);
  setText("distance_m", shown(aim?.distance_m, 1, 2));
  setText("clipped", shown(aim?.clipped, 100, 0));
  setText("next", aim?.advice ?? "");
  element("bar").className = aim?.heart ?? "";
  element("bar").style.width = `${10 * (aim?.clarity ?? 0)}%`;
}

function scroll(vitals, elapsed) {
  // The traces reach further, but their beats are not decided yet.
  const newest = vitals.time_s + 1;
  const behind = newest - rightEdge;
  if (rightEdge === null || behind < 0 || behind > 3 * SLACK_S) rightEdge = newest - SLACK_S / 2;
  else rightEdge = Math.min(newest, rightEdge + elapsed * (0.5 + behind / SLACK_S));
}

// [time, value] pairs within the span, with null where the data has a gap.
function pointsOf(kind, from) {
  const points = [];
  let expected = null;
  for (const trace of latest.traces) {
    if (expected !== null && trace.start_s - expected > 1.5 / trace.rate_hz) points.push(null);
    trace[kind].forEach((value, k) => {
      const time = trace.start_s + k / trace.rate_hz;
      if (time >= from && time <= rightEdge) points.push([time, value]);
    });
    expected = trace.start_s + trace[kind].length / trace.rate_hz;
  }
  return points;
}

// The reach of a usual second of the transient, so that a movement does not flatten the beats.
function usualReach() {
  const reaches = [];
  for (const trace of latest.traces) {
    const second = Math.ceil(trace.rate_hz);
    for (let k = 0; k < trace.heart.length; k += second) {
      reaches.push(Math.max(...trace.heart.slice(k, k + second).map(Math.abs)));
    }
  }
  return reaches.sort((a, b) => a - b)[reaches.length >> 1];
}

// Eases towards the values' range, so that the picture does not jump as a peak scrolls out.
function rangeOf(kind, values) {
  const limit = kind === "heart" ? MAX_REACHES * usualReach() : Infinity;
  const low = Math.max(Math.min(...values), -limit);
  const high = Math.min(Math.max(...values), limit);
  const [wasLow, wasHigh] = ranges[kind] ?? [low, high];
  return (ranges[kind] = [
    Math.min(low, wasLow + 0.1 * (low - wasLow)),
    Math.max(high, wasHigh + 0.1 * (high - wasHigh)),
  ]);
}

function draw(kind, span, beats, live, isNoise) {
  const canvas = element(kind);
  canvas.classList.toggle("noise", isNoise);
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const style = getComputedStyle(canvas);
  const floor = height - 18;
  pen.font = "12px system-ui, sans-serif";
  pen.fillStyle = style.getPropertyValue("--grid");
  pen.fillRect(0, floor, width, 1);
  pen.fillStyle = style.getPropertyValue("--faint");
  pen.fillText(`last ${span} s${isNoise ? ": no heart is seen in this" : ""}`, 0, height - 3);

  const points = live ? pointsOf(kind, rightEdge - span) : [];
  const known = points.filter(Boolean);
  if (!known.length) return;
  const [low, high] = rangeOf(kind, known.map((point) => point[1]));
  const x = (time) => width * (1 - (rightEdge - time) / span);
  const share = (value) => (high > low ? Math.min(Math.max((value - low) / (high - low), 0), 1) : 0.5);
  const y = (value) => floor / 2 - (floor - 16) * (share(value) - 0.5) * (isNoise ? NOISE_HEIGHT : 1);
  pen.strokeStyle = style.color;
  pen.lineWidth = 2;
  pen.lineJoin = "round";
  points.forEach((point, k) => point && pen[points[k - 1] ? "lineTo" : "moveTo"](x(point[0]), y(point[1])));
  pen.stroke();

  pen.fillStyle = style.getPropertyValue("--ink");
  for (const time of beats) {
    const after = known.findIndex((point) => point[0] >= time);
    if (after < 1) continue;
    const [[t0, v0], [t1, v1]] = [known[after - 1], known[after]];
    pen.beginPath();
    pen.arc(x(time), y(v0 + ((v1 - v0) * (time - t0)) / (t1 - t0)), 4, 0, 2 * Math.PI);
    pen.fill();
  }
}

function frame() {
  const vitals = online && now() < freshUntil ? latest.vitals : null;
  showNumbers(vitals);
  showAim(online ? latest.aim : null);
  const isSeen = vitals?.state === "tracking" || ["faint", "clear"].includes(latest.aim?.heart);
  if (vitals) scroll(vitals, now() - drawnAt);
  drawnAt = now();
  draw("heart", innerWidth < 600 ? 10 : 20, latest.beats_s, vitals, Boolean(vitals) && !isSeen);
  draw("breathing", 30, [], vitals, false);
  setTimeout(() => requestAnimationFrame(frame), FRAME_MS);
}

element("report").search = location.search;
poll();
frame();
