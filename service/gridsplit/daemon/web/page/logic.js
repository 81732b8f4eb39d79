// Each rule of the trip logic, with what it measured and its limit. Those that failed come first.

import { byId, setRows, setText } from "./dom.js";
import { listing, spaced, utc } from "./wording.js";

export function fillLogic({ logic }) {
  setText(byId("logic-summary"), logic ? `at ${utc(logic.time)} UTC` : "");
  setText(byId("logic-outcome"), outcome(logic));
  const checks = [...(logic?.checks ?? [])];
  checks.sort((a, b) => standsInTheWay(b, logic) - standsInTheWay(a, logic));
  const rows = checks.map((check) => [
    [check.rule, "", check.meaning],
    [check.passed ? "Passed" : "Failed", standsInTheWay(check, logic) ? "warning" : "quiet"],
    [check.reading, "number"],
    [check.needs, "number"],
  ]);
  setRows(byId("logic"), rows);
}

/** Once an element has picked up, only supervision can stop a trip. Until then, only the detector. */
function standsInTheWay({ rule, passed }, { elements, picked_up }) {
  const ofDetector = Object.values(elements).some((rules) => rules.includes(rule));
  return !passed && ofDetector === (picked_up.length === 0);
}

function outcome(logic) {
  if (!logic) return "No swing has been wide enough to arm the detector.";
  const group = listing(logic.generators);
  if (!logic.picked_up.length) return `Armed for ${group}, and not out of step.`;
  const by = `Out of step by ${logic.picked_up.map(spaced).join(", ")}: ${group}.`;
  return logic.held_for ? `${by} Held: ${spaced(logic.held_for)}.` : `${by} A trip was decided.`;
}
