// Groupings that the visible PMUs cannot see or tell apart, as the table of cutsets shows them.

const NAMES_SHOWN = 4;
const RANK = { unseen: 2, alike: 1 };

/** The daemon cuts long lists short, so the rest cannot be counted here. */
const some = (names) => names.slice(0, NAMES_SHOWN).join(", ") + (names.length > NAMES_SHOWN ? ", …" : "");
const lacking = (spot) => (spot?.needs.length ? `: no PMU of ${some(spot.needs)}` : "");

export const blindFirst = (cutsets) => [...cutsets].sort((a, b) => (RANK[b.sight] ?? 0) - (RANK[a.sight] ?? 0));

export function blindSummary(spots) {
  const { unseen, alike } = spots?.counts ?? {};
  const unmeasured = (spots?.unmeasured ?? []).map(
    (spot) => `no PMU on ${some(spot.machines)} (${Math.round(100 * spot.inertia_share)} % of the inertia)`,
  );
  return [unseen && `${unseen} not seen`, alike && `${alike} alike`, ...unmeasured].filter(Boolean).join(", ");
}

/** Gives a function that amends the `[text, class]` of what a grouping would open. */
export function blindCells(spots) {
  const unseen = new Map(spots?.unseen.map((spot) => [spot.grouping, spot]));
  const alike = new Map(spots?.alike.flatMap((spot) => spot.groupings.map((name) => [name, spot])));
  return ({ grouping, sight }, cell) => {
    if (sight === "unseen") return replaced(cell, "Not seen", unseen.get(grouping));
    return sight === "alike" ? alikeCell(grouping, alike.get(grouping), cell) : cell;
  };
}

/** A trouble with the cutset is still told, since mending the PMU would not be enough. */
function replaced([opens, style], words, spot) {
  const trouble = style === "warning" ? `${opens}. ` : "";
  return [trouble + words + lacking(spot), "warning", spot?.message];
}

/** Only so many spots come with their details. */
function alikeCell(grouping, spot, cell) {
  if (!spot) return replaced(cell, "Looks like another");
  const chosen = spot.chosen.map((outcome) => outcome.grouping).filter(Boolean);
  if (chosen.length && !chosen.includes(grouping)) return replaced(cell, `Taken for ${chosen.join(" or ")}`, spot);
  const others = some(spot.groupings.filter((name) => name !== grouping));
  const isSure = spot.chosen.every((outcome) => outcome.grouping === grouping);
  const [words, style] = isSure ? ["Also for", cell[1]] : ["Looks like", "warning"];
  return [`${cell[0]}. ${words} ${others}${lacking(spot)}`, style, spot.message];
}
