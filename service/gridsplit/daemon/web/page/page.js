// Asks the daemon for its status, and decides whether what is on the screen is live.

import { drawAngles, withLeads } from "./angles.js";
import { showLoss, showState } from "./banner.js";
import { byId } from "./dom.js";
import { drawIndices, remember } from "./indices.js";
import { fillTables } from "./tables.js";

const STATUS_VERSION = 1;
const STALE_MS = 3000;
const ANSWER_TIMEOUT_MS = 5000;
const SMALL_GRID = 100; // generators; a larger status costs the daemon more, so it is asked less

let shown = null;
let fault = null; // why the last request brought nothing new
let heardAt = Date.now();
let sampledAt = Date.now();

async function ask() {
  let response, status;
  try {
    const signal = AbortSignal.timeout(ANSWER_TIMEOUT_MS);
    response = await fetch("status", { cache: "no-store", signal });
    status = response.ok ? await response.json() : null;
  } catch (error) {
    if (error instanceof SyntaxError) throw new Error("What answers is not a gridsplit daemon.");
    throw new Error("The daemon does not answer.");
  }
  if (!response.ok) throw new Error(`The daemon's address answers with error ${response.status}.`);
  if (status?.version !== STATUS_VERSION) throw new Error("The daemon has changed: reload the page.");
  if (status.now === shown?.now) throw new Error("The daemon's answer is not being renewed.");
  return status;
}

function take(status) {
  try {
    status.generators = withLeads(status.generators);
    remember(status);
    draw(status);
    showState(status, isStuck(status));
  } catch (error) {
    console.error(error);
    throw new Error("The page cannot read the daemon's answer.");
  }
  [shown, fault, heardAt] = [status, null, Date.now()];
}

/** A daemon that still shows angles, but takes no new sample, is deciding nothing. */
function isStuck(status) {
  const measuring = status.generators.some((generator) => generator.lead_deg !== null);
  if (!measuring || status.time !== shown?.time) sampledAt = Date.now();
  return Date.now() - sampledAt > STALE_MS;
}

function draw(status) {
  drawAngles(status);
  drawIndices(status);
  fillTables(status);
}

async function poll() {
  try {
    take(await ask());
  } catch (error) {
    fault = error.message;
  }
  setTimeout(poll, shown?.generators.length <= SMALL_GRID ? 250 : 1000);
}

/** The wall clock goes on while the computer sleeps. A step back in it counts as silence too. */
function watch() {
  const silent_ms = Math.abs(Date.now() - heardAt);
  if (silent_ms > STALE_MS) showLoss(fault ?? "The daemon does not answer.", shown, silent_ms / 1000);
}

byId("find").addEventListener("input", () => shown && fillTables(shown));
addEventListener("resize", () => shown && draw(shown));
document.addEventListener("visibilitychange", watch);
setInterval(watch, 250);
poll();
