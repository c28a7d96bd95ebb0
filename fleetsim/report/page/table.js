// Sorting a table by the column whose heading is clicked. Empty cells stay at the bottom.

function sortKey(cell) {
  const { value } = cell.dataset;
  return value === undefined ? cell.textContent.trim() : value === "" ? null : Number(value);
}

function compareKeys(a, b) {
  if (typeof a === "number" && typeof b === "number") return (a > b) - (a < b);
  return String(a).localeCompare(String(b), "en", { numeric: true });
}

function sortBy(heading) {
  const table = heading.closest("table");
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const rows = [...table.tBodies[0].rows].map((row) => [sortKey(row.cells[heading.cellIndex]), row]);
  rows.sort(([a], [b]) => (a === null) - (b === null) || sign * compareKeys(a, b));
  for (const [, row] of rows) table.tBodies[0].append(row);
}

for (const button of document.querySelectorAll(".sortable thead button")) {
  button.addEventListener("click", () => sortBy(button.parentElement));
}
