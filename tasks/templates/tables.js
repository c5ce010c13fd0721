"use strict";
// Each table has its first rows as markup and the rest as data. Cells are only ever set as text.
const STEP = 100, PRINTED = 500, SEARCHABLE = 10;
const names = JSON.parse(document.getElementById("names").textContent);
const collator = new Intl.Collator(undefined, { numeric: true });

function amount(text) {
  if (text === "unbounded") return Infinity;
  return parseFloat(text.replace(/[,+≈]/g, ""));
}

function enhance(box) {
  const body = box.querySelector("tbody"), count = box.querySelector(".count");
  const heads = [...box.querySelectorAll("th")], total = Number(box.dataset.rows);
  const numeric = heads.map(head => head.classList.contains("n"));
  const rest = JSON.parse(box.querySelector("script").textContent);
  const rows = [...body.rows].map(row => [...row.cells].map(cell => cell.textContent));
  const first = rows.length;
  for (const row of rest) rows.push(row.map((cell, i) => numeric[i] ? cell : names[cell]));
  let found = rows, shown = first, words = [];

  const more = Object.assign(document.createElement("button"), { className: "more", textContent: "Show more" });
  function draw(most = shown) {
    body.replaceChildren();
    for (const row of found.slice(0, most)) {
      const line = body.insertRow();
      row.forEach((text, i) => Object.assign(line.insertCell(), { textContent: text, className: numeric[i] ? "n" : "" }));
    }
    const all = found.length.toLocaleString("en"), seen = Math.min(most, found.length);
    let text = seen < found.length || words.length ? `Showing ${seen.toLocaleString("en")} of ${all} ${words.length ? "matching " : ""}rows.` : "";
    if (rows.length < total) text += ` This page holds only the first ${rows.length.toLocaleString("en")} of ${total.toLocaleString("en")} rows. The CSV files hold the whole plan.`;
    count.replaceChildren(text, ...(seen < found.length ? [more] : []));
  }
  function filter() {
    found = rows.filter(row => words.every(word => row.some((cell, i) => !numeric[i] && cell.toLowerCase().includes(word))));
    shown = first;
    draw();
  }
  more.addEventListener("click", () => { shown += STEP; draw(); });

  if (rows.length >= SEARCHABLE && numeric.includes(false)) {
    const search = Object.assign(document.createElement("input"), { type: "search", placeholder: "Search", ariaLabel: "Search this table" });
    search.addEventListener("input", () => { words = search.value.toLowerCase().split(/\s+/).filter(Boolean); filter(); });
    box.prepend(search);
  }
  heads.forEach((head, i) => {
    const button = Object.assign(document.createElement("button"), { textContent: head.textContent });
    head.replaceChildren(button);
    button.addEventListener("click", () => {
      const rising = head.ariaSort ? head.ariaSort === "descending" : !numeric[i], sign = rising ? 1 : -1;
      heads.forEach(other => other.removeAttribute("aria-sort"));
      head.setAttribute("aria-sort", rising ? "ascending" : "descending");
      const keys = new Map(rows.map(row => [row, numeric[i] ? amount(row[i]) : row[i]]));
      rows.sort((first, second) => {
        const a = keys.get(first), b = keys.get(second);
        return numeric[i] ? isNaN(a) - isNaN(b) || sign * (a - b) || 0 : sign * collator.compare(a, b);
      });
      filter();
    });
  });
  addEventListener("beforeprint", () => draw(Math.max(shown, PRINTED)));
  addEventListener("afterprint", () => draw());
  draw();
}

document.querySelectorAll(".table").forEach(enhance);
