// The only ways by which text reaches the page. None of them parses markup.

const MAX_ROWS = 200;
const UNPRINTABLE = /[\p{Cc}\p{Cf}]/gu;

export const byId = (id) => document.getElementById(id);

/** Leaves unchanged text alone, so that a selection survives and a screen reader stays quiet. */
export function setText(node, text) {
  const shown = String(text).replace(UNPRINTABLE, (c) => `\\u{${c.codePointAt(0).toString(16)}}`);
  if (node.textContent !== shown) node.textContent = shown;
}

/** Gives `parent` one child for each item, reusing those it has. */
export function setChildren(parent, tag, items, fill) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  items.forEach((item, n) =>
    fill(parent.children[n] ?? parent.appendChild(document.createElement(tag)), item),
  );
}

/** A cell is a text, or `[text, class, hint]`. Only rows that match the find box are shown. */
export function setRows(table, rows) {
  const wanted = byId("find").value.trim().toLowerCase();
  const found = rows
    .map((row) => row.map((cell) => (Array.isArray(cell) ? cell : [cell, ""])))
    .filter((row) => row.some(([text]) => text.toLowerCase().includes(wanted)));
  setChildren(table.tBodies[0], "tr", found.slice(0, MAX_ROWS), (tr, row) =>
    setChildren(tr, "td", row, (td, [text, style, hint = ""]) => {
      setText(td, text);
      if (td.className !== style) td.className = style;
      if (td.title !== hint) td.title = hint;
    }),
  );
  const notes = [];
  if (wanted) notes.push(`${found.length} of ${rows.length} match the find box.`);
  if (found.length > MAX_ROWS) notes.push(`${found.length - MAX_ROWS} more: use the find box.`);
  setText(table.caption, notes.join(" "));
}

export function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  setText(node, text);
  return node;
}
