// Sorts and filters the table of points, and copies a spec.
function sortBy(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const key = keys.find((key) => key.isNumber && key.index === heading.cellIndex - 1);
  const entries = rows.map((row, n) => {
    const cell = row.cells[heading.cellIndex];
    const text = String((key && points[n].places[key.index]) ?? cell.dataset.value ?? cell.textContent);
    return { row, text, rank: text === "" ? 2 : Number(isNaN(text)) };  // numbers, then words, then nothing
  });
  entries.sort((a, b) => a.rank - b.rank || sign * (a.rank ? a.text.localeCompare(b.text) : a.text - b.text));
  for (const { row } of entries) table.tBodies[0].append(row);
}

const [find, onlyFront] = ["find", "only-front"].map((id) => document.getElementById(id));

function filter() {
  const words = find.value.toLowerCase().split(/\s+/);
  rows.forEach((row, n) => {
    const text = [...points[n].texts, row.querySelector(".reason")?.textContent].join(" ").toLowerCase();
    row.hidden = (onlyFront.checked && !points[n].front) || !words.every((word) => text.includes(word));
  });
}

function choose(number) {
  const row = document.getElementById(`point-${number}`);
  table.querySelector(".chosen")?.classList.remove("chosen");
  row.classList.add("chosen");
  row.hidden = false;
  row.querySelector("details").open = true;
  row.scrollIntoView({ block: "center" });
}

async function copy(button) {
  const spec = button.nextElementSibling;
  getSelection().selectAllChildren(spec);
  try {
    await navigator.clipboard.writeText(spec.textContent);
    button.textContent = "Copied";
  } catch {
    button.textContent = "Selected: press Ctrl+C";
  }
}

find?.addEventListener("input", filter);
onlyFront?.addEventListener("change", filter);
document.addEventListener("click", ({ target }) => {
  if (target.closest("#points th button")) sortBy(target.closest("th"));
  else if (target.closest(".copy")) copy(target);
  else if (target.closest("[data-number]")) choose(target.closest("[data-number]").dataset.number);
});
