"use strict";

const POLL_MS = 1000;
const TIMEOUT_MS = 5000;
const FRAME_MS = 50;
// Results come in bursts. Scrolling this far behind the newest keeps the motion even.
const SLACK_S = 3;
// The heart's plot is clipped at this many usual amplitudes. More leaves less room for the beats.
const MAX_AMPLITUDES = 2.5;
// Where no heart is seen, the transient is noise, and is drawn at this share of the height.
const NOISE_HEIGHT = 0.2;
const STATES = {
  tracking: ["Tracking", "The heartbeat is being followed."],
  searching: ["Searching", "There is no sure heart rate just now."],
  moving: ["Moving", "Beats are left out during movement."],
  absent: ["Nobody there", "The radar sees no chest."],
  no_data: ["No data", "The radar sends nothing that can be used."],
  starting: ["Starting", "Waiting for the first seconds of signal."],
  stale: ["No data", "Nothing new has come in."],
  no_radar: ["No radar", "pyradar keeps trying to reach it."],
  finished: ["Finished", "It has been played to its end, or was stopped."],
  offline: ["Offline", "pyradar does not answer. This page keeps trying."],
  gone: ["Offline", "It has finished, or cannot be reached."],
  refused: ["Refused", "pyradar now asks for another token. Reload this page to enter it."],
};
const TIME = new Intl.DateTimeFormat("en-GB", {
  weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit",
});
const NUMBERS = { hr_bpm: 1, breaths_per_min: 1, rmssd_ms: 1, sdnn_ms: 1, coverage: 100 };

const element = (id) => document.getElementById(id);
const now = () => performance.now() / 1000;
const ranges = {};
let latest = { traces: [], beats_s: [] };
let online = true;
let isRefused = false;
let freshUntil = 0;
let rightEdge = null;
let drawnAt = now();

async function poll() {
  const asked = now();
  // Safari before 16 has no shorter way to give a request a time limit.
  const request = new AbortController();
  const timer = setTimeout(() => request.abort(), TIMEOUT_MS);
  try {
    const answer = await fetch("state.json" + location.search, { signal: request.signal });
    isRefused = answer.status === 403;
    latest = await answer.json();
    freshUntil = asked + latest.fresh_s;
    online = !latest.finished;
  } catch {
    online = false;
  }
  clearTimeout(timer);
  setTimeout(poll, POLL_MS);
}

function setText(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

function stateOf(vitals) {
  if (isRefused) return "refused";
  if (!online) return latest.finished ? "finished" : latest.is_finite ? "gone" : "offline";
  if (latest.trouble && (vitals?.state ?? "no_data") === "no_data") return "no_radar";
  return vitals?.state ?? (latest.started ? "stale" : "starting");
}

function showNumbers(vitals) {
  const state = stateOf(vitals);
  element("state").className = state;
  setText("state", STATES[state][0]);
  setText("advice", STATES[state][1]);
  setText("time", vitals?.utc ? TIME.format(new Date(vitals.utc)) : "");
  setText("note", latest.note ?? "");
  setText("notices", online ? (latest.notices ?? []).join("\n\n") : "");
  setText("trouble", state === "no_radar" ? latest.trouble : "");
  document.querySelector("nav").hidden = latest.has_report === false;
  // A breathing rate of 0 is no rate. It only says that no motion is seen.
  const isStill = vitals?.breaths_per_min === 0;
  setText("caution", isStill ? latest.no_breathing : "");
  for (const [id, scale] of Object.entries(NUMBERS)) {
    const value = isStill && id === "breaths_per_min" ? null : vitals?.[id];
    setText(id, value == null ? "–" : (scale * value).toFixed(0));
  }
}

function showAim(aim) {
  const shown = (value, scale, digits) => (value == null ? "–" : (scale * value).toFixed(digits));
  setText("clarity", shown(aim?.clarity, 1, 0));
  setText("seen", aim?.clarity == null ? "" : aim.heart);
  setText("distance_m", shown(aim?.distance_m, 1, 2));
  setText("clipped", shown(aim?.clipped, 100, 0));
  setText("next", aim?.advice ?? "");
  element("scale").hidden = !aim;
  element("bar").className = aim?.heart ?? "";
  element("bar").style.width = `${10 * (aim?.clarity ?? 0)}%`;
}

function scroll(vitals, elapsed) {
  // The traces go on past this time, but their beats are not decided yet.
  const newest = vitals.time_s + 1;
  const behind = newest - rightEdge;
  if (rightEdge === null || behind < 0 || behind > 3 * SLACK_S) rightEdge = newest - SLACK_S / 2;
  else rightEdge = Math.min(newest, rightEdge + elapsed * (0.5 + behind / SLACK_S));
}

// Returns the [time, value] pairs within the span, with null where the data has a gap.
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

// Returns the median of each second's peak in the transient. Scaling by the median keeps a movement
// from flattening the beats.
function usualAmplitude() {
  const amplitudes = [];
  for (const trace of latest.traces) {
    const second = Math.ceil(trace.rate_hz);
    for (let k = 0; k < trace.heart.length; k += second) {
      amplitudes.push(Math.max(...trace.heart.slice(k, k + second).map(Math.abs)));
    }
  }
  return amplitudes.sort((a, b) => a - b)[amplitudes.length >> 1];
}

// Eases towards the values' range, so that the picture does not jump as a peak scrolls out.
function rangeOf(kind, values) {
  const limit = kind === "heart" ? MAX_AMPLITUDES * usualAmplitude() : Infinity;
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
  if (vitals) scroll(vitals, now() - drawnAt);
  drawnAt = now();
  const span = innerWidth < 600 ? 10 : 20;
  const isSeen =
    vitals?.state === "tracking" ||
    ["faint", "clear"].includes(latest.aim?.heart) ||
    latest.beats_s.some((time) => time > rightEdge - span);
  draw("heart", span, latest.beats_s, vitals, Boolean(vitals) && !isSeen);
  draw("breathing", 30, [], vitals, false);
  setTimeout(() => requestAnimationFrame(frame), FRAME_MS);
}

poll();
frame();
