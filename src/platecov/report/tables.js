
// Tables, and lists of named values.

const LONG_NAME = 11; // letters; a narrow screen may break a longer one

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

const propertyList = (properties) =>
  html("dl", {}, ...properties.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value))));

// `layout` says how many leading columns are text, which are minor, and which hold sentences.
function tableRow(tag, cells, { text_columns, minor_columns = [], prose_columns = [] }) {
  return html("tr", {}, ...cells.map((cell, k) => {
    const isNumber = k >= text_columns, isLong = !isNumber && (cell.textContent ?? cell).length > LONG_NAME;
    const kinds = [isNumber && "number", minor_columns.includes(k) && "minor", prose_columns.includes(k) ? "prose" : isLong && "long"];
    // Where a number has to break, its sigma goes to the next line together with the ±.
    const text = isNumber && typeof cell === "string" ? cell.replace("± ", "±\u00a0") : cell;
    return html(tag, { class: kinds.filter(Boolean).join(" ") }, text);
  }));
}

// A table that would be cut off breaks its cells, and then gives up its minor columns.
function fitTable(box) {
  if (box.classList.contains("whole")) return;
  box.classList.remove("broken", "main");
  for (const step of ["broken", "main"]) if (box.scrollWidth > box.clientWidth) box.classList.add(step);
}
const fitTables = () => document.querySelectorAll(".scroll").forEach(fitTable);
addEventListener("resize", fitTables);

// It shows only under a table that has given up columns.
function columnsButton(box) {
  const button = html("button", { type: "button", class: "columns" }, "All columns");
  button.addEventListener("click", () => {
    button.textContent = box.classList.toggle("whole") ? "Main columns" : "All columns";
  });
  return button;
}

function textTable(source, firstCell = (text) => text) {
  const { header, rows, notes, minor_columns } = source;
  const body = rows.map(([first, ...rest]) => tableRow("td", [firstCell(first), ...rest], source));
  const table = html("table", {}, html("thead", {}, tableRow("th", header, source)), html("tbody", {}, ...body));
  const isLong = rows.length > 12, box = html("div", { class: isLong ? "scroll tall" : "scroll" }, table);
  const note = html("p", { class: "note" }, [...(isLong ? [`${counted(rows.length, "row")}.`] : []), ...notes].join(" "));
  return html("div", { class: "table" }, box, ...(minor_columns.length ? [columnsButton(box)] : []), note);
}
