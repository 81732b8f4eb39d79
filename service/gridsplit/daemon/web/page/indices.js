// The three indices: the value now, the daemon's held peak, and what this page has seen lately.

import { byId, setText, shape } from "./dom.js";
import { fixed } from "./wording.js";

const SPAN_S = 60;
const GAP_S = 3; // a longer silence breaks the line

// A plot's scale never goes below `floor`, so that noise looks flat.
const INDICES = {
  spread_deg: { floor: 30, ceiling: 360, write: (value) => (value >= 360 ? "over a turn" : fixed(value, 0, "°")) },
  kinetic_energy: { floor: 0.02, write: (value) => fixed(value, 3) },
  gamma: { floor: 0.001, write: (value) => fixed(value === null ? null : 1000 * value, 2) },
};

let history = [];

/** With no generator seen, the daemon's zeros are not measurements. */
export function remember({ now, levels, generators }) {
  const seen = generators.some((generator) => generator.lead_deg !== null);
  history = history.filter((point) => now - SPAN_S <= point.now && point.now < now);
  history.push({ now, levels: seen ? levels : {} });
}

export function drawIndices({ now, peaks, arm_deg }) {
  for (const [key, { floor, ceiling = Infinity, write }] of Object.entries(INDICES)) {
    const row = byId(key);
    const capped = (value) => (typeof value === "number" ? Math.min(value, ceiling) : null);
    const points = history.map((point) => [point.now - now, capped(point.levels[key])]);
    setText(row.querySelector("b"), write(points.at(-1)[1]));
    setText(row.querySelector("small"), `recent peak ${write(peaks[key])}`);
    drawTrend(row.querySelector("svg"), points, floor, key === "spread_deg" ? arm_deg : null);
  }
}

function drawTrend(svg, points, floor, level) {
  const { width, height } = svg.getBoundingClientRect();
  const values = points.map(([, value]) => value ?? 0);
  const [low, high] = [Math.min(0, ...values), Math.max(floor, 1.15 * level, ...values)];
  const y = (value) => 2 + ((height - 4) * (high - value)) / (high - low);
  let [d, last_s] = ["", -Infinity];
  for (const [age_s, value] of points) {
    if (value !== null) d += `${age_s - last_s > GAP_S ? "M" : "L"}${width * (1 + age_s / SPAN_S)} ${y(value)}`;
    last_s = value === null ? -Infinity : age_s;
  }
  svg.replaceChildren(
    shape("path", { class: "rule", d: `M0 ${y(0)}H${width}` }),
    shape("path", { class: "arming", d: level === null ? "" : `M0 ${y(level)}H${width}` }),
    shape("path", { class: "trend", d }),
  );
}
